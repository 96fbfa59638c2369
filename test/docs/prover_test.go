//go:build prover

package docs_test

const withProver = true
