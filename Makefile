PYTHON ?= python3
BIN := .venv/bin
FQEMU := $(BIN)/fqemu
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
BUFFERS := 4,6,8,10,14,18,22,26,30
RIVALS := --vary control=backpressure,finite-buffer,delay-based --seeds 3 --slots 1000000 \
  --warmup 200000 --vary discipline=floating,infinite,lifo,placeholder

.PHONY: demo test test-long bounds lint bench calibrate fidelity figures docs

demo: .venv/ready  ## Run, query and replay the power line
	$(FQEMU) run power-line
	$(FQEMU) query drops-by-queue
	$(FQEMU) replay latest

test: .venv/ready-dev
	$(BIN)/python -m compileall -q fqemu  # once, and not in each process that a test starts
	$(PYTEST) -m "not long"

test-long: .venv/ready-dev  ## The tests that take several seconds each
	$(PYTEST) -m long

bounds: .venv/ready-dev  ## More random scenarios and damaged files, with numba checking every index
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.pytest_cache/bounds $(BIN)/pytest -q -n 2 \
	  tests/api tests/engine tests/inputs tests/querying tests/scenario \
	  -k "rfcs_algorithm or follows_its_log or memory_follows or audit_agree or weighs_again or what_if or outlive or damaged_c or damaged_log or earliest or many_commodities or parquet"

lint: .venv/ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/style.py fqemu

bench: .venv-bench/ready  ## fqemu beside its peers; ONLY="speed scaling" picks groups
	.venv-bench/bin/python -m benchmarks $(ONLY)

calibrate: .venv/ready  ## How often an unwarned figure is wrong
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.diffs

fidelity: .venv/ready  ## The model of TCP beside Linux's; AGAIN=1 measures Linux anew, in three hours
	$(BIN)/python -m benchmarks.fidelity docs/images/fidelity.png $(if $(AGAIN),--again)

figures: .venv/ready  ## The manual's figures, into docs/images
	set -e; for network in dumbbell backbone; do \
	  $(FQEMU) sweep $$network --vary control=backpressure,shortest-path --seeds 3 \
	    --vary discipline=floating,codel,red --vary buffer=6kB,12kB,30kB,60kB,150kB \
	    --db db/$$network-figure.sqlite; \
	  $(FQEMU) report --overwrite --sweep latest --figure frontier --db db/$$network-figure.sqlite \
	    -o docs/images/$$network.png; \
	done
	$(FQEMU) sweep throughput-line --model practical --buffer 12 $(RIVALS) --vary V=12,25,50,100,200,400 \
	  --db db/tradeoff-figure.sqlite
	$(FQEMU) sweep downlink $(RIVALS) --vary control=exponential --vary V=3,10,30,100,300,1000 \
	  --db db/downlink-figure.sqlite
	set -e; for name in tradeoff downlink; do \
	  $(FQEMU) report --overwrite --sweep latest --db db/$$name-figure.sqlite -o docs/images/$$name.png; \
	done
	set -e; for line in power-line throughput-line; do \
	  $(FQEMU) sweep $$line --vary buffer=$(BUFFERS) --seeds 5 --slots 5000000 --warmup 200000 \
	    --db db/$$line-figure.sqlite; \
	  $(FQEMU) report --overwrite --sweep latest --db db/$$line-figure.sqlite -o docs/images/$$line.png; \
	done
	$(FQEMU) sweep download --control backpressure --seeds 5 --vary buffer=8,12,20,40,80,160 \
	  --vary discipline=tail-drop,floating,floating-lifo,red,codel,fq-codel,pie \
	  --db db/download-figure.sqlite
	$(FQEMU) report --overwrite --sweep latest --figure delay-throughput --db db/download-figure.sqlite \
	  -o docs/images/download.png
	$(FQEMU) run backbone-tcp --no-capture --db db/routes-figure.sqlite
	$(FQEMU) report --overwrite --figure routes --db db/routes-figure.sqlite -o docs/images/routes.png
	$(FQEMU) run power-line --no-capture --db db/backlog-figure.sqlite
	$(FQEMU) report --overwrite --db db/backlog-figure.sqlite -o docs/images/backlog.png
	$(BIN)/python -m benchmarks.tcp docs/images/connections.png

docs: .venv/ready  ## Regenerate the command reference
	$(BIN)/python docs/make_commands.py > docs/reference/commands.md

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/ready-dev: .venv/ready
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv-bench/ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable '.[bench]'
	touch $@
