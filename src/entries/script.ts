// The public module `stepup/script`.
export { driver, type RunInfo, type Script } from "../plan/script-driver.js";
