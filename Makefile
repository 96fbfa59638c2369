GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS := -s -w -X autotam/cmd/internal/cli.Version=$(VERSION)

# The race detector needs cgo, and so a C compiler.
RACE ?= $(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race)

.PHONY: build test lint clean help

build: ## build the commands into bin/
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)' -o bin/ ./cmd/...

TEST_ALL = $(GO) test -json $(RACE) -timeout 14m ./...
# These tests are smaller, or measure less, under the race detector.
TEST_WITHOUT_RACE = CGO_ENABLED=0 $(GO) test -json -trimpath -run 'TestADay|TestTenThousand|TestTraitsAreTrue|TestRealRunsAreTraces|TestAThousand' ./cmd/autotam-proxy/internal/proxy ./internal/engine ./dsl/builtin ./translator

test: ## run every test, and list those that were skipped
	$(GO) run ./internal/need/skips $(if $(RACE),"$(TEST_ALL)" "$(TEST_WITHOUT_RACE)",-no-race "$(TEST_ALL)")

lint: ## run go vet and golangci-lint
	$(GO) vet ./...
	golangci-lint run

clean: ## remove what was built
	rm -rf bin dist

help: ## list the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 12

include $(wildcard mk/*.mk)
