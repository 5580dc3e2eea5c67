# `make help` lists the targets. Only `docker` needs root. Tools that a target lacks are put
# in target/tools by scripts/install-tools.

TOOLS := $(CURDIR)/target/tools
export PATH := $(PATH):$(TOOLS)/bin
# Each suite names the whole workspace, so that all share one build.
SLOW := cargo test --locked --workspace

.PHONY: help test lint docs bench compat seeds reference corpus etcd api dashboard docker install-check binary

help: ## This list
	@awk -F':.*## ' '/^[a-z-]+:.*## / { printf "  %-14s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

test: ## Unit, property and end-to-end tests
	cargo test --workspace

lint: ## Formatting, clippy, the scripts' linters, and the dependencies' licences and bans
	cargo fmt --check
	cargo clippy --workspace --all-targets -- -D warnings
	scripts/install-tools shellcheck ruff mypy cargo-deny
	scripts/lint-scripts
	cargo deny --locked check licenses bans
	scripts/check-layers

docs: ## The Rust documentation, in target/doc, with warnings denied
	RUSTDOCFLAGS='-D warnings' cargo doc --locked --workspace --no-deps --lib

bench: ## The benchmark, or some of it with ARGS='--quick http'
	scripts/bench $(ARGS)

compat: ## Released Rust interfaces and stored files (also part of `test`)
	$(SLOW) --test 'api_*' --test released

seeds: SEEDS ?= 0..300
seeds: binary ## The fault simulation, on more seeds with SEEDS=0..10000
	target/debug/flowlane chaos --simulate --seeds $(SEEDS)

reference: ## The simulator against figures that were computed outside the project
	$(SLOW) --test reference -- --ignored

corpus: ## Public topology files, read from $FLOWLANE_CORPUS
	$(SLOW) --test corpus -- --ignored

etcd: ## Standby brokers, on an etcd of the tests' own
	scripts/install-tools etcd etcdctl
	$(SLOW) --lib --test etcd -- --ignored

api: binary ## The HTTP API against its OpenAPI document, and the metrics and alerts
	scripts/install-tools promtool schemathesis
	scripts/check-api

dashboard: binary ## The dashboard, in a headless browser
	scripts/check-dashboard

docker: ## The data plane in network namespaces, and labs in containers. Asks for root
	$(if $(filter 0,$(shell id -u)),,sudo --preserve-env env "PATH=$$PATH" "HOME=$$HOME") docker/test.sh

install-check: ## `cargo install`, the release archive and `cargo package`
	scripts/check-install

# The tests' build of it, so that nothing is compiled twice.
binary:
	$(SLOW) --no-run --quiet --test e2e
