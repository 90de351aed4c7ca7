# Each target sets up what it needs under .venv and build. It takes Python 3.10+ and a C++ compiler.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

SOURCES := CMakeLists.txt $(shell find cmake cpp python third_party -type f -not -name '*.pyc' 2>/dev/null)
CXX_FILES := $(shell find bench cpp examples tests -name '*.[ch]pp' -o -name '*.cu' -o -name '*.cuh')

.PHONY: demo test test-python test-cpp sanitize lint tidy format bench clean

demo: .venv/installed
	$(BIN)/python examples/demo.py

test: test-python test-cpp

test-python: .venv/installed .venv/group-test
	$(BIN)/python -m pytest

# Configures build/$(1) with the options $(2).
configure = $(BIN)/cmake -S . -B build/$(1) -G Ninja --log-level=WARNING $(2) \
	-DCMAKE_PREFIX_PATH=$$($(BIN)/python -c "import sysconfig; print(sysconfig.get_path('platlib'))")

test-cpp: .venv/group-build
	$(call configure,tests,-DFIRSTEVENT_TESTS=ON)
	@if [ -f build/tests/tests/cpp/found-googletest ]; then \
		$(BIN)/cmake --build build/tests && $(BIN)/ctest --test-dir build/tests --output-on-failure; \
	else \
		echo "GoogleTest is not installed, so the C++ tests were skipped (Debian: libgtest-dev)."; \
	fi

# The C++ tests under AddressSanitizer and UndefinedBehaviorSanitizer.
sanitize: .venv/group-build
	$(call configure,sanitize,-DFIRSTEVENT_TESTS=ON -DFIRSTEVENT_SANITIZE=ON -DCMAKE_BUILD_TYPE=Debug)
	$(BIN)/cmake --build build/sanitize
	$(BIN)/ctest --test-dir build/sanitize --output-on-failure --no-tests=error

lint: .venv/installed .venv/group-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)

# Needs GoogleTest, Google Benchmark and Clang's omp.h (Debian: libomp-dev).
tidy: .venv/group-build .venv/group-lint
	$(call configure,tidy,-DFIRSTEVENT_PYTHON=ON -DFIRSTEVENT_TESTS=ON -DFIRSTEVENT_BENCHMARKS=ON \
		-DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DPython_EXECUTABLE=$(BIN)/python \
		-Dpybind11_DIR=$$($(BIN)/python -m pybind11 --cmakedir))
	printf '%s\n' $(filter %.cpp,$(CXX_FILES)) | \
		xargs -n 1 -P $$(getconf _NPROCESSORS_ONLN) $(BIN)/clang-tidy -p build/tidy --quiet \
		--extra-arg=-idirafter$(dir $(firstword $(wildcard /usr/lib/llvm-*/lib/clang/*/include/omp.h)))

format: .venv/group-lint
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CXX_FILES)

bench: .venv/installed .venv/group-bench
	$(BIN)/python bench/compare.py $(JOBS)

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
