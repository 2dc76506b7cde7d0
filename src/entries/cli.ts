// The `stepup` command.
import { main } from "../cli/main.js";

await main();
