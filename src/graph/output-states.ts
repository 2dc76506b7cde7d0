// What steps have left at an output path, which tells whose the file there is. Every change of that is made here.
//
//                 ┌───────────────────────── forget ──────────────────────────┐
//                 ▼                                                           │
//               none ── begin ──► unfinished ── end ──► made, mixed, found or through
//                 ▲                │   ▲                  │          │     ▲
//                 └──── revert ────┤   └───── begin ──────┘        patch  unpatch
//                                  └───────── revert ────►           ▼     │
//                                                                    patched
import type { Journal } from "./journal.js";
import type { FileNode } from "./nodes.js";
import { NO_OUTPUT, type OutputState, type Patch, type SettledOutput, settled } from "./ownership.js";

export class OutputStates {
  /** The files whose state is `patched`. */
  readonly patched = new Set<FileNode>();
  /**
   * Paths that a glob found and a step then claimed, until a step has written them. Once, that is a leftover of a
   * build that we have no record of. If it recurs, the step exists only because the glob finds its output,
   * unless a plan was edited in between.
   */
  readonly takenFromGlobs = new Set<string>();
  readonly #journal: Journal;

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  /** Gives a file the state that the store has for it. */
  restore(file: FileNode, state: OutputState): void {
    (file as { output: OutputState }).output = state;
    if (state.kind === "patched") this.patched.add(file);
  }

  /** A step may write here from now on, or a killed one may have. `before` is the state to go back to. */
  begin(file: FileNode, before = settled(file.output)): void {
    const others = file.output.kind === "unfinished" ? file.output.others : undefined;
    this.#set(file, { kind: "unfinished", before, others });
  }

  /** For a built folder whose step is about to start: notes the entries that are not that step's. */
  noteOthers(folder: FileNode, others: ReadonlySet<string>): void {
    if (folder.output.kind === "unfinished") this.#set(folder, { ...folder.output, others });
  }

  end(file: FileNode, state: SettledOutput): void {
    this.#set(file, state);
  }

  /** What was there before is there again, or still. */
  revert(file: FileNode): void {
    this.#set(file, settled(file.output));
  }

  /** The file is an ordinary one from now on, or is gone. */
  forget(file: FileNode): void {
    this.#set(file, NO_OUTPUT);
  }

  /** A later step has changed a file of a built folder to this content. `isSeen` rules out an edit by a person. */
  patch(file: FileNode, by: string, content: string, isSeen: boolean): void {
    const state = settled(file.output);
    if (state.kind === "none") return;
    const earlier = state.kind === "patched" ? state.patches : [];
    const patches: readonly Patch[] =
      earlier.at(-1)?.by === by ? earlier : [...earlier, { by, before: state.content }];
    const isCertain = isSeen && (state.kind === "made" || (state.kind === "patched" && state.isCertain));
    this.#set(file, { kind: "patched", content, patches, isCertain });
  }

  /** The file is again as the patch with this index found it. */
  unpatch(file: FileNode, index: number): void {
    const { output } = file;
    if (output.kind !== "patched") return;
    const content = (output.patches[index] as Patch).before;
    const patches = output.patches.slice(0, index);
    this.#set(file, index === 0 ? { kind: "made", content } : { ...output, content, patches });
  }

  #set(file: FileNode, state: OutputState): void {
    if (file.output === state) return;
    if (this.patched.size > 0) this.patched.delete(file);
    this.restore(file, state);
    if (state.kind !== "none") this.takenFromGlobs.delete(file.path);
    this.#journal.unsavedFiles.add(file);
  }
}
