# Each target sets up what it needs under .venv and build. It takes Python 3.10+ and a C++ compiler.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
SITE = $$($(BIN)/python -c "import sysconfig; print(sysconfig.get_path('platlib'))")
export PATH := $(BIN):$(PATH)

SOURCES := CMakeLists.txt $(shell find cmake cpp python third_party -type f -not -name '*.pyc' 2>/dev/null)
CXX_FILES := $(shell find bench cpp examples tests -name '*.[ch]pp' -o -name '*.cu' -o -name '*.cuh')

.PHONY: demo test test-python test-cpp sanitize lint tidy format docs truth bench accuracy bench-cpp clean

demo: .venv/installed .venv/group-demo
	$(BIN)/python examples/demo.py

test: test-python test-cpp

test-python: .venv/installed .venv/group-test .venv/group-explainers
	$(BIN)/python -m pytest

# Configures build/$(1) with the options $(2).
configure = $(BIN)/cmake -S . -B build/$(1) -G Ninja --log-level=WARNING $(2) \
	-DCMAKE_PREFIX_PATH=$(SITE)

# The C++ tests keep their assertions and build fast; pytest runs the optimized code.
DEBUG := -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=-g1

test-cpp: .venv/group-build
	$(call configure,tests,-DFIRSTEVENT_TESTS=ON $(DEBUG))
	@if [ -f build/tests/tests/cpp/found-googletest ]; then \
		$(BIN)/cmake --build build/tests && $(BIN)/ctest --test-dir build/tests --output-on-failure; \
	else \
		echo "GoogleTest is not installed, so the C++ tests were skipped (Debian: libgtest-dev)."; \
	fi

# The C++ tests under AddressSanitizer and UndefinedBehaviorSanitizer.
sanitize: .venv/group-build
	$(call configure,sanitize,-DFIRSTEVENT_TESTS=ON -DFIRSTEVENT_SANITIZE=ON $(DEBUG))
	$(BIN)/cmake --build build/sanitize
	$(BIN)/ctest --test-dir build/sanitize --output-on-failure --no-tests=error

lint: .venv/installed .venv/group-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)

# Checks every C++ file as one unit, since most of the time goes into the headers. It needs
# GoogleTest, Google Benchmark and Clang's omp.h (Debian: libomp-dev).
tidy: .venv/group-build .venv/group-lint
	@mkdir -p build
	@printf '#include "%s"  // NOLINT(bugprone-suspicious-include)\n' $(filter-out %/released/main.cpp,$(filter %.cpp,$(CXX_FILES))) \
		| sed '/same_forest/i #define main same_forest_main' >build/all.cpp
	$(BIN)/clang-tidy --quiet --config-file=.clang-tidy build/all.cpp -- -std=c++20 -fopenmp \
		-Wall -Wextra -I. -Icpp/include -Icpp/cuda -Itests/cpp \
		-isystem $(SITE)/cmeel.prefix/include/eigen3 \
		$$($(BIN)/python -m pybind11 --includes | sed 's/\(^\| \)-I/ -isystem /g') \
		-idirafter $(dir $(firstword $(wildcard /usr/lib/llvm-*/lib/clang/*/include/omp.h))) \
		-DFIRSTEVENT_CUDA $(foreach name,VERSION TEST_DATA FUZZ_CORPUS,-DFIRSTEVENT_$(name)='""')

format: .venv/group-lint
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CXX_FILES)

docs: .venv/group-docs
	$(BIN)/mkdocs build --strict

truth: .venv/installed
	cd bench && $(BIN)/python -m truth $(DESIGNS)

bench: .venv/installed .venv/group-bench
	$(BIN)/python bench/compare.py $(JOBS)

accuracy: .venv/installed .venv/group-bench
	$(BIN)/python bench/accuracy.py $(COHORTS)

# Builds the programs build/bench/bench/bench_*. It needs Google Benchmark.
bench-cpp: .venv/group-build
	$(call configure,bench,-DFIRSTEVENT_BENCHMARKS=ON)
	$(BIN)/cmake --build build/bench

clean:
	rm -rf .venv build

.venv/ready:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	@touch $@

.PRECIOUS: .venv/group-%
.venv/group-%: pyproject.toml .venv/ready
	$(BIN)/python -m pip install --quiet --group $*
	@touch $@

.venv/installed: $(SOURCES) .venv/group-build
	@echo "Building firstevent; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --no-build-isolation -C build-dir=build/python .
	@touch $@
