/* The arithmetic of the transport problem on arrays. It knows nothing of MPI or of PETSc's objects. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LYAP_TILE  1024 /* cells that stay in the L1 cache through a block of steps */
#define LYAP_PAD   16   /* arrays of weights and rates are padded to a multiple of this, the weights with zeros */
#define LYAP_CHUNK 256  /* cells in one serial piece of a scan */

#define LYAP_CLEARING_PERIOD 64 /* steps after which negligible values are set to 0 */

#define LYAP_FIT_DEGREE 9
#define LYAP_FIT_BITS   3 /* of the mantissa, which with the exponent choose a piece */

/* b = sum c[d] (scale x + shift)^d for low <= x <= high. c[0] is NaN where the callback must serve. */
typedef struct {
  double low, high, scale, shift, c[LYAP_FIT_DEGREE + 1];
} LyapPiece;

/* The pieces on one side of 0: one for all keys below `first`, and then one for each key. */
typedef struct {
  int64_t    first, count;
  LyapPiece *pieces;
} LyapFitSide;

static inline int64_t LyapFitKey(double x)
{
  int64_t bits;

  memcpy(&bits, &x, sizeof(bits));
  return (bits & INT64_MAX) >> (52 - LYAP_FIT_BITS);
}

/* b(x), as a polynomial or by a callback on n <= LYAP_TILE cells. */
typedef struct {
  bool   by_callback;
  int    degree;
  double coefficients[17];
  void (*evaluate)(int n, const double x[], const double z[], const double field[], double b[], void *ctx);
  void       *ctx;
  LyapFitSide fit[2]; /* of the callback, for x >= 0 and x < 0; may be empty */
} LyapReaction;

/* An explicit step. With a = max(c)/dz, every variant is  x+ = (mu x + nu x_upstream)/(1 - nu b/a)  at constant
   speed: nu = a dt for retimed, nu = a dt/(1 + a dt) for literal, and mu = 1 - nu. */
typedef struct {
  const LyapReaction *b;
  double              a, mu, nu;
  double              courant; /* a dt; this and `literal` serve when the speed varies */
  bool                literal;
  double              bound; /* b above this is reported */
  double              length, cells;
  bool                split; /* b is taken after the transport, because it is far lower at the old x of an empty cell */
  double              smallest; /* a split step sets smaller values to 0, where b might overflow */
} LyapScheme;

/* Work space for one tile. The offsets between its arrays keep them from sharing cache sets. */
typedef struct {
  double before[256]; /* the last entry is the upstream neighbour of x[0] */
  double x[LYAP_TILE + 64], b[LYAP_TILE + 64], z[LYAP_TILE + 64], field[LYAP_TILE + 64], rate[LYAP_TILE + 64];
  double zero[LYAP_TILE];
  double moved[LYAP_TILE], b_moved[LYAP_TILE]; /* of a split step */
  double unfitted[LYAP_TILE];
} LyapTile;

/* Consecutive cells, to be taken through `steps` steps. */
typedef struct {
  int64_t       first, n; /* global index of the first cell, from 0 */
  int64_t       step;     /* number of the first step */
  int           steps;
  const double *in, *field, *rate; /* rate is c_i/max(c), or NULL at constant speed */
  double       *out;               /* NULL to keep only the edge */
  const double *w;                 /* weights; NULL for no sums */
  bool          open;              /* the edge is not known, so cell i is right only through step i */
  double       *edge;    /* steps + 1 values of the upstream neighbour on entry, and of the last cell on return */
  double       *scratch; /* 3 (steps + 1) values */
  double       *sums;    /* gains sum w x^2 and sum w x f/a before each step, and then the last sum w x^2 */
  bool          over;    /* set if b exceeded the bound */
  int64_t       updates; /* gains those of single cells, without the tiles that are all 0 */
} LyapSpan;

/* One tile of  (shift + a rate_i - g_i) y_i = scale r_i + a rate_i y_{i-1}. */
typedef struct {
  double        shift, a, scale, kappa;
  const double *rate, *g, *r;
} LyapRecurrence;

/* The operations of each kernel on one cell at constant speed, without those of b. */
enum {
  LYAP_FLOPS_MARCH   = 14,
  LYAP_FLOPS_RHS     = 4,
  LYAP_FLOPS_MEASURE = 9,
  LYAP_FLOPS_WEIGH   = 3,
  LYAP_FLOPS_REDUCE  = 12,
  LYAP_FLOPS_CORRECT = 3
};

typedef struct {
  void (*march)(const LyapScheme *scheme, LyapSpan *span, LyapTile *tile);
  void (*polynomial)(const LyapReaction *b, int n, const double x[], double result[]);
  /* f = a rate (x_upstream - x) + b x, with no fused multiply-add. */
  void (*rhs)(int n, double upstream, const double x[], const double rate[], const double b[], double a, double f[]);
  /* Adds sum w x^2 and sum w x f to sums[0] and sums[1], and raises sums[2] to the largest b. */
  void (*measure)(int n, double upstream, const double x[], const double w[], const double rate[], const double b[],
                  double a, double sums[3]);
  double (*weigh)(int64_t n, const double x[], const double w[]); /* sum w x^2 */
  /* For each chunk, y_i = B_i + (kappa + P_i) c, where c is the y just upstream of the chunk. */
  void (*reduce)(const LyapRecurrence *recurrence, int n, double P[], double B[], LyapTile *tile);
  /* Turns B into y, given the y upstream of all n cells. P is first raised to `lowest`. */
  void (*correct)(int64_t n, double upstream, double kappa, double lowest, const double P[], double B[]);
} LyapKernels;

extern const LyapKernels LyapKernels_portable, LyapKernels_avx2, LyapKernels_avx512;
