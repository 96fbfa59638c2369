package main

import (
	"flag"

	"autotam/cmd/internal/cli"
)

// A command declares its flags, and returns the function that does its work.
type command struct {
	name, synopsis, summary string
	about                   string // for its -h
	setup                   func(*flag.FlagSet) func(operands []string) error
}

var commands = []command{
	{"check", "FILE...", "report every error in the roles", aboutCheck, checkCommand},
	{"run", "[-tcp] [-listen ADDR] [-connect ADDR] [-arg NAME=VALUE]... [-trace] FILE", "run a role over UDP or TCP", aboutRun, runCommand},
	{"keygen", "dh|sign|kem|secret FILE", "make a long-term key for run", aboutKeygen, keygenCommand},
	{"noise", "[-dir FOLDER] [-prologue TEXT] NAME", "write the roles and the properties of a Noise protocol", aboutNoise, noiseCommand},
	{"fmt", "[-w | -l] [FILE]...", "put role files in the canonical form", aboutFmt, fmtCommand},
	{"graph", "[-format mermaid|dot] FILE", "draw a role's state machine", aboutGraph, graphCommand},
	{"layout", "[-format text|markdown] FILE", "list the fields of a role's messages", aboutLayout, layoutCommand},
}

const aboutCheck = `Reports every error in each role, with its place and a hint, and warns of what is never used.
A file that one of the roles includes is checked as a part of that role.
` + cli.EmbeddedNames

const aboutRun = `Runs one instance of a role until it is done. Each Ret prints NAME=HEX. UserRecv takes a line of
hex from standard input, and UserSend prints one to standard error.
` + cli.EmbeddedNames

const aboutKeygen = `Writes a new key to FILE, and its public half, if it has one, to FILE.pub: dh is X25519, sign is
Ed25519, kem is ML-KEM-768, and secret is a pre-shared key. run takes it as -arg NAME=@FILE.
`

const aboutNoise = `Writes the two roles of a Noise protocol, and a property file with the specification's security
properties. NAME is a pattern, such as XX, or a whole name, such as Noise_IKpsk2_25519_AESGCM_SHA256.
`

const aboutFmt = `Prints each file in the canonical form, or standard input if none is named. Only white space and
the braces of empty transitions change. A file need not be a whole role.
`

const aboutGraph = `Prints a role's states and transitions as a diagram, with what each state sends and receives.
` + cli.EmbeddedNames

const aboutLayout = `Prints the offset, size and value of each field of the datagrams that a role sends and accepts.
The daemon routes by the same table. Accepted ones are shown for the defaults of any parameters.
` + cli.EmbeddedNames
