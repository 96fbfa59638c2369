//go:build prover

package main

import "testing"

func TestScriptsWithTheProver(t *testing.T) { runScripts(t, "testdata/prover") }
