//go:build !prover

package docs_test

const withProver = false
