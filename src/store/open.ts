// Opens the store in a state folder: checks its format, and sets a damaged one aside.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import type { Level } from "level";
import { errorCode, errorMessage, UserError } from "../base/errors.js";
import { lazyPackage } from "../base/lazy.js";
import type { Graph } from "../graph/graph.js";
import { Restorer } from "../graph/restore.js";
import { verified } from "./checksum.js";
import { migrate } from "./migrate.js";
import { FORMAT_VERSION, KEYS, keyRange, Store } from "./store.js";

const level = lazyPackage<typeof import("level")>("level");

/** Another process has the store open. */
export class StoreBusy extends UserError {}

class StoreDamaged extends Error {}

/** `warn` is told if the store had to be set aside. */
export async function openStore(
  root: string,
  stateDir: string,
  warn: (message: string) => void,
): Promise<Store> {
  const dir = `${stateDir}/graph`;
  const isOld = checkFormat(stateDir) && existsSync(dir);
  try {
    mkdirSync(stateDir, { recursive: true });
  } catch (error) {
    throw new UserError(`Cannot make ${stateDir}: ${errorMessage(error)}`);
  }
  let store: Store;
  try {
    // An earlier stepup must refuse the store from the moment that its migration may begin.
    store = await load(root, dir, isOld, () => isOld && writeFormat(stateDir));
  } catch (error) {
    if (!(error instanceof StoreDamaged)) throw error;
    const aside = `${dir}.damaged`;
    rmSync(aside, { recursive: true, force: true });
    rmSync(`${stateDir}/format`, { force: true });
    renameSync(dir, aside);
    warn(
      `The stored graph is damaged (${error.message}). It was moved to ${aside}, and everything is built once.`,
    );
    store = await load(root, dir, false);
  }
  writeFormat(stateDir);
  return store;
}

function writeFormat(stateDir: string): void {
  const [file, text] = [`${stateDir}/format`, `${FORMAT_VERSION}\n`];
  if (!existsSync(file) || readFileSync(file, "utf8") !== text) writeFileSync(file, text);
}

/** Opens a private copy, so that reading changes nothing and keeps no daemon from starting. */
export async function withStoreCopy<Result>(
  root: string,
  stateDir: string,
  use: (store: Store) => Promise<Result>,
): Promise<Result> {
  const isOld = checkFormat(stateDir) && existsSync(`${stateDir}/graph`);
  const copy = mkdtempSync(`${tmpdir()}/stepup-copy-`);
  try {
    if (isOld) cpSync(`${stateDir}/graph`, copy, { recursive: true });
    const store = await load(root, copy, isOld);
    return await use(store).finally(() => store.close());
  } catch (error) {
    if (!(error instanceof StoreDamaged)) throw error;
    throw new UserError(`The stored graph is damaged (${error.message}). "stepup build" makes a new one.`);
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

/** Tells whether a store has been set up here. */
function checkFormat(stateDir: string): boolean {
  if (!existsSync(`${stateDir}/format`)) return false;
  const version = Number(readFileSync(`${stateDir}/format`, "utf8"));
  if (version > FORMAT_VERSION) {
    throw new UserError(
      `${stateDir} was written by a newer stepup (format ${version}; this one reads ${FORMAT_VERSION}). ` +
        "Upgrade stepup, or delete that folder to build from scratch.",
    );
  }
  return true;
}

async function load(root: string, dir: string, isOld: boolean, onLocked?: () => void): Promise<Store> {
  const db: Level = new (level().Level)(dir);
  try {
    await db.open();
    onLocked?.();
    // LevelDB takes a cut manifest for a shorter history. The first record ever written shows what it lost.
    const seal = await db.get(KEYS.seal);
    if (seal !== undefined && Number(seal) < FORMAT_VERSION) await migrate(db, seal, root);
    else if (!isOld) await db.put(KEYS.seal, `${FORMAT_VERSION}`);
    else if (seal === undefined) throw new Error("its oldest records are gone");
    const [graph, outputs] = await Promise.all([readGraph(db), db.keys(keyRange(KEYS.output)).all()]);
    for (const note of await db.values(keyRange(KEYS.note)).all()) verified(note);
    return new Store(
      db,
      graph,
      outputs.map((key) => key.slice(KEYS.output.length)),
      (await db.get(KEYS.busy)) !== undefined,
    );
  } catch (error) {
    await db.close();
    throw diagnose(dir, (error as Error).cause ?? error);
  }
}

async function readGraph(db: Level): Promise<Graph> {
  const restorer = new Restorer();
  const values = db.values({ ...keyRange(KEYS.node), highWaterMarkBytes: 2 ** 20 } as object);
  // The next piece is read in another thread while this one is parsed.
  for (let next = values.nextv(5000), piece = await next; piece.length > 0; piece = await next) {
    next = values.nextv(5000);
    next.catch(() => {});
    for (const text of piece) restorer.add(JSON.parse(verified(text)));
  }
  await values.close();
  return restorer.finish();
}

function diagnose(dir: string, cause: unknown): Error {
  const message = errorMessage(cause);
  if (errorCode(cause) === "LEVEL_LOCKED") return new StoreBusy(`Another stepup is using ${dir}.`);
  if (/no space|quota|too large|permission denied|read-only|no locks|too many open|EACCES/i.test(message)) {
    return new UserError(
      `Cannot open the stored graph: ${message}. Mend that, or choose another --state-dir.`,
    );
  }
  return new StoreDamaged(message);
}
