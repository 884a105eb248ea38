# lyapts. `make help` lists the targets.
BUILD  ?= build
CC     := mpicc
CFLAGS ?= -O2 -g

PETSC_PC := $(if $(PETSC_DIR),$(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/PETSc.pc,PETSc)
PETSC_LIBS := $(shell pkg-config --libs $(PETSC_PC)) -Wl,-rpath,$(shell pkg-config --variable=libdir $(PETSC_PC)) -llapack -lm
IO_LIBS := $(shell pkg-config --libs hdf5-openmpi muparser)
INCLUDES := -Iinclude -Isrc -Iproblems $(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I $(PETSC_PC) hdf5-openmpi))
# Contraction would make the bits of a result depend on how a loop was split.
FLAGS := -std=c11 -D_GNU_SOURCE -Wall -Wextra $(if $(WERROR),-Werror) -ffp-contract=off -fPIC -fvisibility=hidden -MMD -MP

# A file named *.simd.c is compiled once for each target, with LYAP_TARGET set to the target's name.
TARGETS := portable $(if $(filter x86_64%,$(shell $(CC) -dumpmachine)),avx2 avx512)
FLAGS_avx2   := -mavx2 -mfma
FLAGS_avx512 := -mavx512f -mavx512dq -mfma -mprefer-vector-width=512
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out %.simd.c,$(1))) \
          $(foreach t,$(TARGETS),$(patsubst %.simd.c,$(BUILD)/obj/%.$(t).o,$(filter %.simd.c,$(1))))

LIB_OBJ     := $(call objects,$(wildcard src/*.c $(foreach d,adapt smallgain transport optimize global linear,src/$(d)/*.c)))
SUPPORT_OBJ := $(call objects,$(wildcard src/io/*.c src/cli/*.c))
LIB         := $(BUILD)/lib/liblyapts.so
SUPPORT     := $(BUILD)/obj/libsupport.a
LINK         = $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(SUPPORT) -L$(BUILD)/lib -llyapts '-Wl,-rpath,$$ORIGIN/../lib' $(IO_LIBS) $(PETSC_LIBS)

all: $(LIB) $(BUILD)/bin/advect $(BUILD)/bin/lyapode

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(INCLUDES) $(CFLAGS) -c $< -o $@

define simd_rule
$(BUILD)/obj/%.$(1).o: %.simd.c
	@mkdir -p $$(@D)
	$$(CC) $$(FLAGS) $$(INCLUDES) $$(CFLAGS) -O3 -fno-math-errno $$(FLAGS_$(1)) -DLYAP_TARGET=$(1) -c $$< -o $$@
endef
$(foreach t,$(TARGETS),$(eval $(call simd_rule,$(t))))

$(LIB): $(LIB_OBJ)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $^ $(PETSC_LIBS)

$(SUPPORT): $(SUPPORT_OBJ)
	$(RM) $@ && $(AR) rcs $@ $^

$(BUILD)/bin/advect: $(call objects,$(wildcard src/cli/advect/*.c)) $(SUPPORT) $(LIB)
	@mkdir -p $(@D)
	$(LINK)

$(BUILD)/bin/lyapode: $(call objects,$(wildcard src/cli/lyapode/*.c problems/*.c)) $(SUPPORT) $(LIB)
	@mkdir -p $(@D)
	$(LINK)

# Each C file in tests/ is one test program.
$(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(SUPPORT) $(LIB)
	@mkdir -p $(@D)
	$(LINK)

$(BUILD)/tests/plain_%: tests/plain_%.c
	@mkdir -p $(@D)
	$(CC) $(filter-out -MMD -MP,$(FLAGS)) $(INCLUDES) $(CFLAGS) $(LDFLAGS) -o $@ $< $(PETSC_LIBS)

$(BUILD)/tests/bench/peer_%: tests/bench/peer_%.c
	@mkdir -p $(@D)
	$(CC) -Wall -Wextra $(INCLUDES) -O3 -march=native $(LDFLAGS) -o $@ $< $(if $(filter arkode,$*),-lsundials_arkode -lsundials_nvecparallel -lsundials_nvecserial) $(PETSC_LIBS)

$(BUILD)/coupled/%: problems/coupled/%.c $(LIB)
	@mkdir -p $(@D)
	$(CC) $(filter-out -MMD -MP,$(FLAGS)) $(filter-out -Isrc -Iproblems,$(INCLUDES)) $(CFLAGS) $(LDFLAGS) -o $@ $< -L$(BUILD)/lib -llyapts '-Wl,-rpath,$$ORIGIN/../lib' $(PETSC_LIBS)

.SECONDARY:
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
