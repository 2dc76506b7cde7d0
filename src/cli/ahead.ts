// The command as a process that was started ahead, for a step with one of our own actions.
import { lazyPackage } from "../base/lazy.js";
import { awaitOrder } from "../exec/await-order.js";
import { readYaml } from "../formats/read-yaml.js";
import { renderTemplate } from "../jinja/render.js";

const SAMPLE = "{% for item in list %}{% if item.name %}{{ item.name | upper }}{% endif %}{% endfor %}";

/** Loads what those actions need, and resolves when the step's arguments are in place. */
export async function loadAndAwaitOrder(): Promise<void> {
  await Promise.all([
    import("../actions/render-jinja.js"),
    import("../inventory/make.js"),
    import("../inventory/check.js"),
    import("../inventory/zip.js"),
    import("./commands/inventory-host.js"),
  ]);
  lazyPackage("smol-toml")();
  // One small run has V8 compile the parsers.
  const list = readYaml("- name: text\n- name: 'text'\n  other: [1]\n", "");
  renderTemplate({ path: "", source: SAMPLE, variables: { list }, mode: "plain", onRead: () => {} });
  await awaitOrder();
}
