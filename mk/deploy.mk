PREFIX  ?= /usr/local
UNITDIR ?= $(PREFIX)/lib/systemd/system
BINDIR  ?= bin
ARCH    ?= $(shell $(GO) env GOARCH)

COMMANDS   := $(notdir $(wildcard cmd/autotam*))
COMPANIONS := $(filter-out autotamd,$(COMMANDS))
ROLE_FILES := $(filter-out %.go %/testdata,$(wildcard protocols/*/*))
ROOT        = $(DESTDIR)$(PREFIX)
UNITS       = $(patsubst deploy/%,'$(DESTDIR)$(UNITDIR)/%',$(wildcard deploy/*.service))
MAN_PAGES   = $(foreach n,1 8,$(patsubst deploy/man/%,'$(ROOT)/share/man/man$(n)/%',$(wildcard deploy/man/*.$(n))))

# A Debian version starts with a digit, and a snapshot sorts below any release.
SNAPSHOT     = 0~$(shell git log -1 --format=%cd --date=format:%Y%m%d%H%M%S 2>/dev/null || echo 0).$(VERSION)
DEB_VERSION ?= $(subst -,+,$(if $(filter v%,$(VERSION)),$(VERSION:v%=%),$(SNAPSHOT)))

# $(call build-for,OS,ARCH,COMMANDS) builds into dist/OS-ARCH/.
build-for = CGO_ENABLED=0 GOOS=$(1) GOARCH=$(2) $(GO) build -trimpath -ldflags '$(LDFLAGS)' -o dist/$(1)-$(2)/ $(addprefix ./cmd/,$(3))

.PHONY: install install-files uninstall deb cross

# sudo often has no go on its PATH; then what `make build` left is installed.
install: $(if $(shell command -v $(GO)),build) ## install under PREFIX (/usr/local)
	@$(MAKE) --no-print-directory install-files

install-files:
	@test -x $(BINDIR)/autotamd || { echo 'run `make build` first, as a user who has go' >&2; exit 1; }
	install -D -m 755 -t '$(ROOT)/bin' $(addprefix $(BINDIR)/,$(COMMANDS))
	install -D -m 644 -t '$(DESTDIR)$(UNITDIR)' $(wildcard deploy/*.service)
	sed -i 's|/usr/bin/autotam|$(PREFIX)/bin/autotam|' $(UNITS)
	install -D -m 644 -t '$(ROOT)/share/man/man1' $(wildcard deploy/man/*.1)
	install -D -m 644 -t '$(ROOT)/share/man/man8' $(wildcard deploy/man/*.8)
	sed -i 's|/usr/share/|$(PREFIX)/share/|' $(MAN_PAGES)
	install -D -m 644 -t '$(ROOT)/share/doc/autotam/examples' $(wildcard deploy/*.conf)
	install -D -m 644 -t '$(ROOT)/share/doc/autotam/docs' $(wildcard docs/*.md docs/*.svg)
	for file in $(ROLE_FILES); do install -D -m 644 $$file '$(ROOT)/share/autotam/'$$file || exit; done

uninstall: ## remove what install put there
	rm -f $(COMMANDS:%='$(ROOT)/bin/%') $(UNITS)
	rm -f $(MAN_PAGES)
	rm -rf '$(ROOT)/share/doc/autotam' '$(ROOT)/share/autotam'

deb: ## build a Debian package into dist/ (ARCH=arm64 for another machine)
	$(call build-for,linux,$(ARCH),$(COMMANDS))
	rm -rf dist/root
	@$(MAKE) --no-print-directory install-files DESTDIR=dist/root PREFIX=/usr UNITDIR=/usr/lib/systemd/system BINDIR=dist/linux-$(ARCH)
	gzip -9n dist/root/usr/share/man/man*/*
	CGO_ENABLED=0 GOFLAGS='$(GOFLAGS) -trimpath' ARCH=$(ARCH) VERSION=$(DEB_VERSION) $(GO) tool -modfile=deploy/nfpm.mod nfpm package -f deploy/debian/nfpm.yaml -p deb -t dist/

cross: ## build for Linux on arm64, and all but autotamd for macOS, Windows and FreeBSD
	$(call build-for,linux,arm64,$(COMMANDS))
	$(call build-for,darwin,arm64,$(COMPANIONS))
	$(call build-for,windows,amd64,$(COMPANIONS))
	$(call build-for,freebsd,amd64,$(COMPANIONS))
