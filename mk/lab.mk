.PHONY: demo soak bench kernel

# A run with other flags prints its figures and leaves the docs alone.
BENCH ?= -write docs/performance.md
SOAK  ?= -write docs/performance.md

KERNEL := .cache/kernel

demo: ## run autotamd against wireguard-go, in namespaces of its own; or the library, over loopback
	@$(GO) run ./test/demo

bench: ## compare speed with wireguard-go (10 minutes or more; BENCH=-h lists the flags)
	$(GO) run ./test/bench $(BENCH)

soak: ## run tunnels through rekeys, loss and a flood (12 minutes; SOAK=-h lists the flags)
	$(GO) run ./test/soak $(SOAK)

kernel: $(KERNEL) ## unpack Debian's cloud kernel, without installing it, for the interop tests

$(KERNEL):
	rm -rf $@.part && mkdir -p $@.part
	cd $@.part && apt-get download $$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-/ {print $$2}')
	for package in $@.part/*.deb; do dpkg-deb -x $$package $@.part && rm $$package || exit; done
	mv $@.part $@
