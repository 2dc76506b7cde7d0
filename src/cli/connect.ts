// How a script finds the daemon of its project.
import { findRoot } from "../daemon/project.js";
import { type Client, connectTo } from "../rpc/client.js";

/**
 * Connects to the daemon of the project that `dir` is in. One that is starting gets five seconds to answer.
 *
 * @example
 * const client = await connect();
 * const { exitCode } = await client.call("build.wait");
 * client.close();
 */
export async function connect(dir: string = process.cwd()): Promise<Client> {
  return connectTo(findRoot(dir));
}
