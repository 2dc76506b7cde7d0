// The rooms of src/, from the bottom up. A room imports only from earlier rows, and nothing forms a cycle.
const ROWS = [
  ["base"],
  ["nglob", "protocol", "formats"],
  ["graph", "wording", "jinja"],
  ["engine"],
  ["files", "exec", "rpc"],
  ["store", "watch", "plan", "slurm", "preview"],
  ["actions"],
  ["pipeline", "inventory", "documents"],
  ["daemon"],
  ["tui"],
  ["cli"],
  ["entries"],
];

const rooms = (names) => `^src/(${names.join("|")})/`;

module.exports = {
  forbidden: [
    { name: "no-cycles", severity: "error", from: {}, to: { circular: true } },
    ...ROWS.flatMap((row, i) =>
      row.map((room) => ({
        name: `${room}-imports-only-earlier-rows`,
        severity: "error",
        from: { path: rooms([room]) },
        to: { path: "^src/[^/]+/", pathNot: rooms([room, ...ROWS.slice(0, i).flat()]) },
      })),
    ),
    {
      name: "every-room-has-a-row",
      severity: "error",
      from: { path: "^src/[^/]+/", pathNot: rooms(ROWS.flat()) },
      to: {},
    },
    {
      name: "the-core-is-pure",
      severity: "error",
      from: { path: rooms(["protocol", "graph", "engine"]) },
      to: { dependencyTypes: ["core"] },
    },
    {
      name: "the-tui-knows-only-the-protocol",
      severity: "error",
      from: { path: rooms(["tui"]) },
      to: { path: "^src/[^/]+/", pathNot: rooms(["tui", "base", "protocol", "wording", "rpc"]) },
    },
  ],
  options: { doNotFollow: { path: "node_modules" }, tsPreCompilationDeps: true },
};
