.PHONY: fuzz

FUZZTIME ?= 5m
FUZZ     ?= .

fuzz: ## run every fuzz target in turn, for FUZZTIME (5m) in all; FUZZ=PATTERN picks some
	$(GO) run ./test/fuzz -go '$(GO)' -time '$(FUZZTIME)' -run '$(value FUZZ)'
