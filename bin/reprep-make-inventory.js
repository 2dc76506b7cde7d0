#!/usr/bin/env node
process.argv.splice(2, 0, "make-inventory");
await import("../dist/cli.js");
