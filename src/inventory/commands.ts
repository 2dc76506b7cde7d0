// The command line of the inventory tools. Every command of stepup loads this file, so the work is imported late.
import type { Command } from "commander";
import type { InventoryHost } from "./host.js";

export function addInventoryCommands(program: Command, loadHost: () => Promise<InventoryHost>): void {
  program
    .command("make-inventory")
    .description("list files with their size, mode and digest")
    .argument("[path...]", "files to list, besides those of the definition")
    .option("-i, --inventory-def <F.def>", "rules that select the files")
    .option("-o, --inventory-txt <F.txt>", "where to write the list (default: next to the definition)")
    .action(async (paths: string[], options: { inventoryDef?: string; inventoryTxt?: string }) => {
      const { makeInventory } = await import("./make.js");
      await makeInventory(
        { paths, definition: options.inventoryDef, output: options.inventoryTxt },
        await loadHost(),
      );
    });

  program
    .command("check-inventory")
    .description("report every file that differs from its line in an inventory")
    .argument("<F.txt>", "the inventory")
    .action(async (inventory: string) => {
      const { checkInventory } = await import("./check.js");
      checkInventory(inventory, await loadHost());
    });

  program
    .command("zip-inventory")
    .description("check the files of an inventory and pack them into a reproducible ZIP archive")
    .argument("<F.txt>", "the inventory")
    .argument("[OUT.zip]", "where to write the archive (default: F.zip)")
    .action(async (inventory: string, archive: string | undefined) => {
      const { zipInventory } = await import("./zip.js");
      await zipInventory(inventory, archive, await loadHost());
    });
}
