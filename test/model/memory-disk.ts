// A disk and a history in memory. Folders exist only through their files.
import { folderText } from "./language.js";

const FOLDER = { digest: "", size: 0, mode: 0o40755, mtime: 0, ctime: 0, inode: 0, links: 0, recent: false };

export class MemoryDisk {
  /** Hard links share one object. */
  files = new Map();
  history = new MemoryHistory(this);
  /** Paths whose events have not been delivered. */
  events = new Set();
  now = 1000;
  #tick = 0;
  #inodes = 0;

  /** In place, if the file exists. */
  write(path, text) {
    this.now += 2;
    const file = this.files.get(path) ?? { inode: ++this.#inodes, birthtime: this.now, mode: 0o100644 };
    this.put(path, Object.assign(file, { text, mtime: this.now }));
  }

  /** Gives a file this name, in the place of any other. */
  put(path, file) {
    this.now += 2;
    file.ctime = this.now;
    this.files.set(path, file);
    for (const [name, other] of this.files) if (other === file) this.events.add(name);
  }

  copyOf(file) {
    return { ...file, inode: ++this.#inodes };
  }

  remove(path) {
    this.events.add(path);
    return this.files.delete(path);
  }

  below(dir) {
    return [...this.files.keys()].filter((path) => path.startsWith(dir));
  }

  read(path, files = this.files) {
    if (!path.endsWith("/")) return files.get(path)?.text;
    return folderText(path, Object.fromEntries(Array.from(files, ([name, { text }]) => [name, text])));
  }

  /** As if no old output had been taken away. */
  readOld(path) {
    const taken = [...this.history.held].filter(({ before }) => before === "take");
    return this.read(path, new Map([...taken.map(({ path, file }) => [path, file]), ...this.files]));
  }

  stat({ path, stat }) {
    const file = this.files.get(path);
    const tick = ++this.#tick;
    if (path.endsWith("/")) return { stat: this.read(path) ? (stat ?? FOLDER) : null, tick };
    if (!file || stat?.ctime === file.ctime) return { stat: file ? stat : null, tick };
    const { size, mode, mtime, ctime, inode, links } = this.entry(path);
    return {
      stat: { digest: `<${file.text}>`, size, mode, mtime, ctime, inode, links, recent: false },
      tick,
    };
  }

  entry(path) {
    const file = this.files.get(path);
    if (!file)
      return this.below(path.replace(/\/?$/, "/")).length > 0 ? { ...FOLDER, kind: "folder" } : undefined;
    const links = [...this.files.values(), ...this.history.files].filter((other) => other === file).length;
    return { ...file, kind: "file", size: file.text.length, links };
  }

  tree = {
    list: (dir) => {
      const below = this.below(dir).map((path) => path.slice(dir.length).split("/"));
      return [
        ...new Map(below.map(([name, more]) => [name, { name, isDirectory: more !== undefined }])).values(),
      ];
    },
    kind: (path) => ({ file: "file", folder: "directory" })[this.entry(path)?.kind],
  };
}

class MemoryHistory {
  held = new Set();
  originals = [];
  results = new Map();
  #disk;

  constructor(disk) {
    this.#disk = disk;
  }

  get files() {
    return [...[...this.held, ...this.originals].map(({ file }) => file), ...this.results.values()];
  }

  begin() {
    return { id: "occasion", hold: (request) => this.#hold(request), noteFolders: () => {} };
  }

  #records = new Map();
  runs = {
    isEnabled: true,
    read: (name) => (this.#records.has(name) ? JSON.parse(this.#records.get(name)) : undefined),
    write: (name, value) => void this.#records.set(name, JSON.stringify(value)),
    touch: (name) => this.#records.has(name),
  };

  hasResult(path, content) {
    return this.results.has(`${path} ${content}`);
  }

  bringBack(path, content) {
    const file = this.results.get(`${path} ${content}`);
    if (!file || this.#disk.files.has(path)) return false;
    this.results.delete(`${path} ${content}`);
    this.#disk.put(path, Object.assign(file, { mtime: this.#disk.now }));
    return true;
  }

  /** What a daemon does first. */
  recover() {
    for (const held of this.held) {
      if (held.before === "take" && held.putBack()) continue;
      if (held.compareWithPath() === "same") held.drop();
      else held.keep();
    }
  }

  #hold({ path, entry, before, kind, content }) {
    const disk = this.#disk;
    const live = disk.files.get(path);
    // As on a real disk, a file that is about to be deleted is only linked.
    const isLinked = before === "remove" && entry.links === 1;
    const file = before === "take" || isLinked ? live : disk.copyOf(live);
    const held = {
      path,
      before,
      kind,
      file,
      isIndependent: !isLinked,
      compareWithPath: () => (disk.read(path) === file.text ? "same" : "different"),
      drop: () => void this.held.delete(held),
      putBack: () => {
        if (disk.entry(path)) return false;
        disk.put(path, file);
        return this.held.delete(held);
      },
      keep: () => {
        this.held.delete(held);
        if (kind === "original") return `${this.originals.push({ path, file })}`;
        this.results.set(`${path} ${content}`, file);
      },
    };
    this.held.add(held);
    if (before === "take") disk.remove(path);
    return held;
  }
}
