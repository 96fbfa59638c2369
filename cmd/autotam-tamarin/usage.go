package main

import "autotam/cmd/internal/cli"

const usage = `Usage: autotam-tamarin COMMAND [flags] FILE...

  translate  print the Tamarin theory of a property file, or of some roles
  prove      prove the lemmas of a property file with Tamarin

autotam-tamarin COMMAND -h explains a command, and autotam-tamarin -version prints the version.
`

const translateUsage = `Usage: autotam-tamarin translate FILE.props | ROLE.at...

Prints the Tamarin theory of a property file's roles, with its lemmas, or that of some
roles alone. It needs no prover. Roles that it cannot model soundly are refused.

` + cli.EmbeddedNames + `
The exit code is 0 if the theory was printed, and 2 for a wrong call or an invalid file.
`

const proveUsage = `Usage: autotam-tamarin prove [flags] FILE.props

Has Tamarin prove each lemma of a property file about its roles. An attack is told step
by step, and is then played against the running roles.

  -lemma NAMES    prove only these: names or patterns, such as 'client_*', joined by commas
  -timeout TIME   the limit for each lemma, such as 90s; 0 for none (default 10m)
  -nonce-timeout TIME
                  the limit for the check that nonces are unique (default 1m, or -timeout if less)
  -strict         fail if that check is undecided
  -jobs N         how many lemmas to prove at once (default: one for each core)
  -json           print the results as JSON
  -diagram DIR    write each attack to DIR/LEMMA.mmd, as a Mermaid sequence diagram
  -write          write the theory and the proof record beside FILE.props
  -prover PATH    the Tamarin program (default tamarin-prover)

` + cli.EmbeddedNames + `
The exit code is 0 if each lemma is verified, or falsified where it is marked "fails". It is
1 for any other verdict, and 2 for a wrong call, an invalid file or a missing prover.
`

// helpFor returns the answer to a call that has asked for help.
func helpFor(args []string) string {
	for _, arg := range args[:min(2, len(args))] {
		switch arg {
		case "translate":
			return translateUsage
		case "prove":
			return proveUsage
		}
	}
	return usage
}
