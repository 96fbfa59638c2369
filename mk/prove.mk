.PHONY: prove records

PROPS ?= $(wildcard protocols/*/*.props)

# The tests that need Tamarin are in files with the build tag "prover".
PROVER_TESTS = $(sort $(dir $(shell grep -rl --include='*_test.go' '^//go:build prover' .)))

prove: records ## rewrite each theory and proof record, then run the tests that need Tamarin
	$(GO) test -tags prover -count=1 -p 1 -timeout 2h $(PROVER_TESTS)

records: ## rewrite each theory and proof record (PROPS=FILE for one)
	@for props in $(PROPS); do $(GO) run ./cmd/autotam-tamarin prove -write -timeout 30m $$props || exit; done
