/* Runs the passes of a formula. Every point goes through the same full-width instructions, wherever it lies, so its
   result depends on nothing but its values. */
#include "formula/passes.h"

#include <math.h>
#include <string.h>

#define JOIN(a, b)   a##b
#define EXPAND(a, b) JOIN(a, b)

/* glibc's vector functions have names that give the instruction set, the width and the arguments. */
#if defined(__AVX512F__)
  #define WIDTH           8
  #define LIBMVEC(suffix) _ZGVeN8##suffix
#elif defined(__AVX2__)
  #define WIDTH           4
  #define LIBMVEC(suffix) _ZGVdN4##suffix
#else
  #define WIDTH 2
#endif
#if defined(LIBMVEC) && defined(__GLIBC__)
  #define GLIBC_VERSION (100 * __GLIBC__ + __GLIBC_MINOR__)
#else
  #define GLIBC_VERSION 0
#endif

typedef double  Vector __attribute__((vector_size(8 * WIDTH)));
typedef int64_t Bits __attribute__((vector_size(8 * WIDTH)));

// clang-format off
#define BY_LANE(name, parameters, call) \
  static inline Vector Vector_##name parameters { for (int l = 0; l < WIDTH; l++) a[l] = name call; return a; }
#define BY_LIBMVEC(name, parameters, suffix, call) \
  Vector LIBMVEC(suffix) parameters; \
  static inline Vector Vector_##name parameters { return LIBMVEC(suffix) call; }
#define BY_LANE_1(name)    BY_LANE(name, (Vector a), (a[l]))
#define BY_LANE_2(name)    BY_LANE(name, (Vector a, Vector b), (a[l], b[l]))
#define BY_LIBMVEC_1(name) BY_LIBMVEC(name, (Vector a), v_##name, (a))
#define BY_LIBMVEC_2(name) BY_LIBMVEC(name, (Vector a, Vector b), vv_##name, (a, b))

BY_LANE_1(sqrt) BY_LANE_1(floor) BY_LANE_1(ceil)
#if GLIBC_VERSION >= 222
FORMULA_BASIC_FUNCTIONS(BY_LIBMVEC_1) BY_LIBMVEC_2(pow)
#else
FORMULA_BASIC_FUNCTIONS(BY_LANE_1) BY_LANE_2(pow)
#endif
#if GLIBC_VERSION >= 235
FORMULA_OTHER_FUNCTIONS(BY_LIBMVEC_1) BY_LIBMVEC_2(atan2)
#else
FORMULA_OTHER_FUNCTIONS(BY_LANE_1) BY_LANE_2(atan2)
#endif

static inline double mod(double a, double b) { return OperationApply(OP_MOD, a, b, 0); }
BY_LANE_2(mod)

static inline Vector LookUp(const FormulaTable *table, Operation op, Vector a)
{
  for (int l = 0; l < WIDTH; l++) a[l] = table->evaluate(table->data, op, a[l]);
  return a;
}

static inline Vector Select(Bits condition, Vector a, Vector b)
{
  return (Vector)((condition & (Bits)a) | (~condition & (Bits)b));
}

/* 1 or 0 */
static inline Vector Truth(Bits condition)
{
  return Select(condition, (Vector){0} + 1, (Vector){0});
}

static inline Vector Load(const double *array, Operand operand)
{
  Bits bits;

  memcpy(&bits, array, sizeof(bits));
  return (Vector)(bits & (int64_t)operand.mask) * operand.scale + operand.shift;
}

/* The compiler drops the operands that `value` does not use. */
#define CASE(op, value) \
  case op: \
    for (size_t i = 0; i < n; i += WIDTH) { \
      const Vector a = Load(in[0] + i, pass.in[0]), b = Load(in[1] + i, pass.in[1]), c = Load(in[2] + i, pass.in[2]); \
      const Vector result = (value) * pass.scale + pass.shift; \
      (void)b, (void)c; \
      memcpy(out + i, &result, sizeof(result)); \
    } \
    break;
#define FUNCTION_CASE(name) CASE(OP_##name, Vector_##name(a))

/* n is a multiple of WIDTH. */
static inline void RunPass(const Pass pass, size_t n, const double *const in[3], double *out)
{
  switch (pass.op) {
  CASE(OP_COPY, a)
  CASE(OP_ADD, a + b)
  CASE(OP_SUBTRACT, a - b)
  CASE(OP_MULTIPLY, a * b)
  CASE(OP_DIVIDE, a / b)
  CASE(OP_MOD, Vector_mod(a, b))
  CASE(OP_SQRT, Vector_sqrt(a))
  CASE(OP_SIGN, Truth(a > 0) - Truth(a < 0))
  CASE(OP_RINT, Vector_floor(a + 0.5))
  CASE(OP_FLOOR, Vector_floor(a))
  CASE(OP_CEIL, Vector_ceil(a))
  CASE(OP_POWER, Vector_pow(a, b))
  CASE(OP_ATAN2, Vector_atan2(a, b))
  CASE(OP_MIN, Select(b < a, b, a))
  CASE(OP_MAX, Select(a < b, b, a))
  CASE(OP_LESS, Truth(a < b))
  CASE(OP_LESS_EQUAL, Truth(a <= b))
  CASE(OP_GREATER, Truth(a > b))
  CASE(OP_GREATER_EQUAL, Truth(a >= b))
  CASE(OP_EQUAL, Truth(a == b))
  CASE(OP_UNEQUAL, Truth(a != b))
  CASE(OP_AND, Truth((a != 0) & (b != 0)))
  CASE(OP_OR, Truth((a != 0) | (b != 0)))
  CASE(OP_SELECT, Select(a != 0, b, c))
  case OP_TABLE_SLOPE:
  CASE(OP_TABLE, LookUp(pass.table, pass.op, a))
  FORMULA_BASIC_FUNCTIONS(FUNCTION_CASE)
  FORMULA_OTHER_FUNCTIONS(FUNCTION_CASE)
  default: /* merged into operands */
    break;
  }
}
// clang-format on

static inline double *Temporary(const Passes *p, int array)
{
  return p->work + (size_t)(array - p->temporary) * PASS_STRIDE;
}

/* One pass on the n points from `start` on. */
static void RunPart(const Passes *p, const Pass *pass, size_t start, size_t n, const double *const variables[],
                    double *out)
{
  const double *in[3];

  for (int i = 0; i < 3; i++) {
    const int array = pass->in[i].array;

    in[i] = array == pass->out ? out : array < PASS_RESULT ? variables[array] + start : Temporary(p, array);
  }
  RunPass(*pass, n, in, out);
}

static void RunChunk(const Passes *p, size_t start, size_t n, const double *const variables[], double *const result[])
{
  for (const Pass *pass = p->passes; pass < p->passes + p->count; pass++)
    RunPart(p, pass, start, n, variables,
            pass->out < p->temporary ? result[pass->out - PASS_RESULT] + start : Temporary(p, pass->out));
}

/* The points from `start` to n, which are fewer than a vector holds. The last one fills the lanes that are left. */
static void RunRest(const Passes *p, size_t start, size_t n, const double *const variables[], double *const result[])
{
  const double *padded[FORMULA_MAX_VARIABLES];
  double        lanes[FORMULA_MAX_VARIABLES][WIDTH], out[WIDTH] = {0};

  for (int k = 0; k < p->nused; k++) {
    for (size_t l = 0; l < WIDTH; l++) lanes[k][l] = variables[p->used[k]][start + l < n ? start + l : n - 1];
    padded[p->used[k]] = lanes[k];
  }
  for (const Pass *pass = p->passes; pass < p->passes + p->count; pass++) {
    const bool is_result = pass->out < p->temporary;

    RunPart(p, pass, 0, WIDTH, padded, is_result ? out : Temporary(p, pass->out));
    for (size_t l = 0; is_result && start + l < n; l++) result[pass->out - PASS_RESULT][start + l] = out[l];
  }
}

void EXPAND(PassesRun_, LYAP_TARGET)(const Passes *p, size_t n, const double *const variables[], double *const result[])
{
  const size_t whole = n - n % WIDTH, chunk = p->count == 1 ? whole : PASS_CHUNK;

  for (size_t start = 0; start < whole; start += chunk)
    RunChunk(p, start, whole - start < chunk ? whole - start : chunk, variables, result);
  if (whole < n) RunRest(p, whole, n, variables, result);
}
