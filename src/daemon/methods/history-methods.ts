// The methods about the history. They serve a running daemon, and a command that holds the store when none runs.
import { UserError } from "../../base/errors.js";
import { asDirectory, toRootPath } from "../../base/paths.js";
import { Remover } from "../../engine/keep/take-away.js";
import { entryAt } from "../../files/entries.js";
import type { FileHistory } from "../../files/history/history.js";
import { atOrBelow, restore } from "../../files/history/restore.js";
import type { Version } from "../../files/history/versions.js";
import type { KeptVersion } from "../../protocol/history.js";
import type { HandlersOf, Subject } from "./queries.js";

function factsOf({
  id,
  time,
  path,
  kind,
  reason,
  step,
  size,
  mode,
  link,
  digest,
  file,
}: Version): KeptVersion {
  return { id, time, path, kind, reason, step, size, mode, link, digest, file };
}

function pathOf(history: FileHistory, text: string): string {
  // It would name the root, and an unset variable in a script would act on every file.
  if (text === "") throw new UserError("A path cannot be empty. For the whole project, give a dot.");
  const path = toRootPath(history.places.root, "./", text);
  return path === "." ? "./" : path;
}

/** These need no graph, so they work also when the store is damaged. */
export function historyQueries(history: FileHistory): HandlersOf<"history.list" | "history.size"> {
  return {
    "history.list": ({ path: text = "./", limit = Infinity }) => {
      const path = pathOf(history, text);
      const versions = history.versions(atOrBelow(path));
      if (versions.length === 0 && !entryAt(history.places.locate(path)))
        throw new UserError(
          `There is no ${path}, and the history has no version of it. "stepup history" lists what it has.`,
        );
      return { versions: versions.slice(0, limit).map(factsOf), total: versions.length };
    },
    "history.size": () => history.size,
  };
}

export function historyCommands({
  engine,
  history,
}: Subject): HandlersOf<"history.restore" | "history.clear" | "files.remove"> {
  const { graph, world } = engine;
  const applyLimits = (): void => {
    for (const text of history.applyLimits()) world.report({ type: "notice", level: "warning", text });
  };
  return {
    "history.restore": ({ path, version, to }) => {
      const request = {
        path: pathOf(history, path),
        version,
        to: to === undefined ? to : pathOf(history, to),
      };
      const restored = restore(history, request).map((one) => {
        const producer = graph.files.get(one.to)?.producer;
        return {
          version: factsOf(one.version),
          to: one.to,
          producer: producer?.needed ? producer.label : undefined,
        };
      });
      applyLimits();
      return { restored };
    },
    "history.clear": ({ path = "./" }) => {
      const named = pathOf(history, path);
      history.clear(asDirectory(named) === "./" ? () => true : atOrBelow(named));
      return {};
    },
    "files.remove": async ({ paths }) => {
      const files = paths
        .flatMap((path) => graph.files.get(path) ?? [])
        .filter((file) => file.isOutput && !file.writer);
      await engine.changes.restat(files);
      const outputs = new Map(files.filter((file) => !file.writer).map((file) => [file.path, file]));
      const remover = new Remover(graph, world, history.begin(), "clean");
      const removed = paths.filter((path) => {
        const file = outputs.get(path);
        return file ? remover.take(file, true) : graph.madeFolders.has(path) && world.disk.removeFolder(path);
      });
      applyLimits();
      return { removed };
    },
  };
}
