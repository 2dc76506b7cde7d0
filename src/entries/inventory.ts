// The public module `stepup/inventory`.
export { type InventoryOptions, makeInventory, zipInventory } from "../inventory/plan.js";
