// Shell completion, made from the definitions of the commands.
import type { Command } from "commander";
import { quote } from "../../base/shell.js";

export const SHELLS = ["bash", "zsh"] as const;

export function completionScript(program: Command, shell: (typeof SHELLS)[number]): string {
  const help = program.createHelp();
  const commands = help.visibleCommands(program);
  const flagsOf = (command: Command): string =>
    help
      .visibleOptions(command)
      .flatMap(({ long }) => long ?? [])
      .join(" ");
  const choices = commands.flatMap(({ options }) => options.filter((option) => option.argChoices));
  const cases = (lines: string[]): string => [...new Set(lines)].map((line) => `    ${line} ;;\n`).join("");
  const valued = program.options
    .filter((option) => option.required)
    .flatMap(({ short, long }) => [short, long].filter(Boolean));

  // Both shells read this. It leaves the candidates in `offer`, and none if the word is a file name.
  const choose = `  local command= offer= previous= word
  for word in "\${before[@]}"; do
    case $previous in ${valued.join("|")}) ;; *) [[ -n $command || $word == -* ]] || command=$word ;; esac
    previous=$word
  done
  case $command:$current in
    :-*) offer=${quote(flagsOf(program))} ;;
${cases([
  `:*|help:*) offer=${quote(commands.map((command) => command.name()).join(" "))}`,
  `completion:*) offer=${quote(SHELLS.join(" "))}`,
  ...commands.map((command) => `${command.name()}:-*) offer=${quote(flagsOf(command))}`),
])}  esac
  case $previous in
${cases([
  `${valued.join("|")}) offer=`,
  ...choices.map(({ long, argChoices = [] }) => `${long}) offer=${quote(argChoices.join(" "))}`),
])}  esac
`;
  if (shell === "bash") {
    return `_stepup() {
  local current=\${COMP_WORDS[COMP_CWORD]} before=("\${COMP_WORDS[@]:1:COMP_CWORD-1}")
${choose}  COMPREPLY=($(compgen -W "$offer" -- "$current"))
}
complete -o default -F _stepup stepup
`;
  }
  return `#compdef stepup
_stepup() {
  local current=\${words[CURRENT]}
  local -a before=("\${(@)words[2,CURRENT-1]}")
${choose}  if [[ -n $offer ]]; then compadd -- \${=offer}; else _files; fi
}
if [[ \${funcstack[1]} == _stepup ]]; then _stepup "$@"; else compdef _stepup stepup; fi
`;
}
