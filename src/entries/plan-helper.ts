// The process that answers a Python script which has no daemon to ask.
import { serveWithoutDaemon } from "../daemon/methods/plan-helper.js";

await serveWithoutDaemon();
