// A server that answers the TUI's questions from a list of steps, for what a real daemon is slow to get into.
import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";

export function summary(label, state = "SUCCEEDED", more = {}) {
  return { label, state, blocked: false, needed: true, orphan: false, ...more };
}

/** Change `steps` to change later snapshots. */
export async function standIn(path, steps) {
  const subscribers = new Set();
  let seq = 0;
  const methods = {
    "daemon.info": () => ({ root: "/project", mode: "watch" }),
    "build.status": () => ({ phase: "run", paused: false, jobs: 2, seq }),
    "steps.list": () => ({ steps, total: steps.length, seq }),
    "events.recent": () => ({ events: [] }),
    "events.unsubscribe": (socket) => subscribers.delete(socket) && {},
    "events.subscribe": (socket) => subscribers.add(socket) && { seq },
  };
  const server = createServer((socket) => {
    socket.on("close", () => subscribers.delete(socket));
    createInterface(socket)
      .on("error", () => {})
      .on("line", (line) => {
        const { id, method } = JSON.parse(line);
        socket.write(`${JSON.stringify({ jsonrpc: "2.0", id, result: methods[method](socket) })}\n`);
      });
  });
  await once(server.listen(path), "listening");
  return {
    publish(event) {
      const params = { ...event, seq: ++seq, time: 0, done: 0, total: 0 };
      for (const socket of subscribers)
        socket.write(`${JSON.stringify({ jsonrpc: "2.0", method: "event", params })}\n`);
    },
    close() {
      server.close();
      for (const socket of subscribers) socket.end();
    },
  };
}
