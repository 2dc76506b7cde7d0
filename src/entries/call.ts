// The public module `stepup/call`.
export { type Callable, driver } from "../plan/call-driver.js";
