GO ?= go
# -trimpath keeps this machine's paths out of the program.
export GOFLAGS := $(shell $(GO) env GOFLAGS) -trimpath

.PHONY: build demo test hwtest powercut bench lint image vm update clean

build: ## build/aerial
	CGO_ENABLED=0 $(GO) build -o build/aerial ./appliance/cmd/aerial

demo: build ## the whole appliance on a built-in broadcast, on loopback
	build/aerial demo --data build/demo $(ARGS)

# The race detector needs a C compiler; without one the tests run without it.
RACE = $(if $(filter 1,$(shell $(GO) env CGO_ENABLED)),-race)

# These are minutes of arithmetic in one goroutine, with no race to find.
SIMULATIONS = ^Test(TenThousandFaults|AWeekOfProgrammes|AMonthOfHistory|BoundHoldsOnATVHAT|ARateBeyondAnyCrystal|AnEarlyWrongMark)

# Each wait in a test has a bound of its own. The limits here are for a whole
# package on a busy machine, and only catch a hang.
test: ## the tests that need only Go
	$(GO) test $(RACE) -timeout 30m -skip '$(SIMULATIONS)' $(ARGS) ./...
	CGO_ENABLED=0 $(GO) test -timeout 30m -run '$(SIMULATIONS)' $(ARGS) ./appliance/internal/monitor/watch ./appliance/internal/station/clock

hwtest: build ## the tests that need QEMU, a browser or peer programs
	@sh hwtest/missing.sh hwtest/*/packages.txt
	AERIAL_BINARY=$(CURDIR)/build/aerial $(GO) test $(RACE) -tags hwtest -count 1 -p 2 -timeout 75m $(ARGS) ./hwtest/...

# Each cut is a boot in QEMU, and every wait in it has a bound of its own.
CUTS ?= 100
powercut: ## cut the emulated Pi's power CUTS times while it writes
	@sh hwtest/missing.sh hwtest/image/packages.txt
	AERIAL_POWER_CUTS=$(CUTS) $(GO) test -tags hwtest -count 1 -timeout 0 -v -run '^TestPowerCutsLoseNothing$$' $(ARGS) ./hwtest/image

bench: build ## speed and memory, each beside a peer
	@sh hwtest/missing.sh hwtest/*/bench-packages.txt
	AERIAL_BINARY=$(CURDIR)/build/aerial $(GO) test -tags bench,hwtest -run '^$$' -bench . -benchtime 1x -p 1 -timeout 60m $(ARGS) ./...

lint:
	golangci-lint run ./...

image: ## build/aerial.img, for the card
	$(GO) run ./gokrazy-config/cmd/image $(ARGS)

vm: ## boot the image on QEMU's Raspberry Pi 3, or with ARGS=-pi4 on its Pi 4
	$(GO) run ./hwtest/cmd/vm $(ARGS)

update: ## send a new build to a running box: make update HOST=aerial.local
	$(GO) run ./gokrazy-config/cmd/update -host "$(HOST)" $(ARGS)

clean:
	rm -rf build
