// Opens an address in the user's browser.
import { spawn } from "node:child_process";

/** Calls `onFailure` with a message if that does not work. */
export function openInBrowser(url: string, onFailure: (message: string) => void): void {
  const program = process.env.BROWSER || (process.platform === "darwin" ? "open" : "xdg-open");
  const fail = (): void => onFailure(`${program} could not open ${url}. Set BROWSER to a program that can`);
  // In a session of its own, the browser outlives the TUI and cannot draw over it.
  spawn(program, [url], { detached: true, stdio: "ignore" })
    .once("error", fail)
    .once("exit", (code) => code && fail())
    .unref();
}
