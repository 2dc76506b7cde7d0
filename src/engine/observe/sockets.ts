// The sockets that one attempt has opened and connected to, by the addresses that the tracer reports.

const LOOPBACK = /^(127\.[\d.]+|::1|::ffff:127\.[\d.]+) /;
const ANY_HOST = /^(0\.0\.0\.0|::) /;

export class Sockets {
  readonly #connected = new Set<string>();
  /** Of a port on this machine, only the number. */
  readonly #bound = new Set<string>();

  /** The step has connected to a program, such as Docker's daemon, which may write for it unseen. */
  get hasConnected(): boolean {
    return this.#connected.size > 0;
  }

  /** The address of a socket that the step has connected to, and that is not its own. */
  get server(): string | undefined {
    return [...this.#connected].find((address) => !this.#bound.has(address.replace(LOOPBACK, "")));
  }

  bind(address: string): void {
    this.#bound.add(address.replace(LOOPBACK, "").replace(ANY_HOST, ""));
  }

  connect(address: string): void {
    this.#connected.add(address);
  }
}
