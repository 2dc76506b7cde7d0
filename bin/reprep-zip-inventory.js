#!/usr/bin/env node
process.argv.splice(2, 0, "zip-inventory");
await import("../dist/cli.js");
