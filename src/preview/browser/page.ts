// Added to each HTML page: reloads it when a file that it uses has changed. The browser restores the scroll position.
import { OWN_PREFIX, type Use, VERSION_METRIC } from "../messages.js";
import { Connection } from "./connection.js";

function useOf({ name, serverTiming = [] }: PerformanceResourceTiming): Use[] {
  const { origin, pathname } = new URL(name);
  if (origin !== location.origin || pathname.startsWith(OWN_PREFIX)) return [];
  return [{ path: pathname, version: serverTiming.find(({ name }) => name === VERSION_METRIC)?.description }];
}

const connection = new Connection(() => location.reload());
const version = document.currentScript?.dataset.version;
if (version) connection.use([{ path: location.pathname, version }]);
new PerformanceObserver((list) => {
  connection.use((list.getEntries() as PerformanceResourceTiming[]).flatMap(useOf));
}).observe({ type: "resource", buffered: true });
