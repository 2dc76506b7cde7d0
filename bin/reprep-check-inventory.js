#!/usr/bin/env node
process.argv.splice(2, 0, "check-inventory");
await import("../dist/cli.js");
