/* The vector kernels, which know nothing of MPI or PETSc.

   A vector holds the same node of `lanes` elements that follow one another along the first direction. Those elements
   are a group, stored as x[j3][j2][j1][lane], and a tile is a run of groups. A line is the nodes of a group that differ
   only along one direction. Every array starts on a multiple of 64 bytes. What a kernel writes for an element depends
   neither on its lane nor on its tile, so results do not depend on how the grid is cut. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include "form.h"

#define MAX_LANES         8
#define FETCH_DISTANCE    1024 /* numbers, by which a plain pass through an array fetches ahead */
#define KERNEL_MAX_DEGREE 16

/* The last group may have lanes beyond the rank's elements. They keep a copy of a real element, and are never read. */
typedef struct {
  int groups, nodes; /* nodes in an element */
  int last;          /* the last real lane of the last group */
} TileShape;

/* out = base + scale (H/2) (the advection along one direction). */
typedef struct {
  const LineStencil *stencil;
  TileShape          shape;
  const double      *x, *base;
  double            *out;
  double             scale;
  const double      *stretch; /* along the first direction, a factor of scale for each [group][lane]; or NULL */

  const double *speed;         /* FORM_STRAIGHT: [group][line][lane], or NULL for 1. Otherwise laid out as x */
  const double *face_speed[2]; /* the other forms: [group][line][lane] */
  double        sign;          /* of the true speed over the stored one */
  bool          flows[2];      /* whether the true speed is anywhere positive, and negative, on the faces */

  /* Across the tile's low and high side lie either nodes or face values. Along the first direction these are of one
     group and [line]; along the others, of a tile and [group][line][lane]. */
  const double *neighbor[2], *ghost[2];
  const double *neighbor_speed[2]; /* FORM_FLUX: laid out as neighbor */
  double       *own[2];            /* NULL unless that side is the domain's; gets x there, where the flow leaves */

  const double *const *ahead; /* half tiles to fetch from memory meanwhile */
  int                  aheads;
} Advection;

/* An array laid out as a tile, or else one value for all of it; for b, plus x times a polynomial in x. */
typedef struct {
  const double *array;
  double        value;
  int           terms;
  const double *polynomial; /* from the constant term up */
} TileCoefficient;

/* The quadrature weights of one group: for all but the last of a tile, and for that. */
typedef struct {
  const double *full, *last;
  int           step; /* numbers from those of one group to the next; 0 if they are the same */
} GroupWeights;

/* Sums over a step from (x0, g0) to (x, g), with weights w, and e = x - equilibrium. */
enum {
  SUM_EE,
  SUM_EG,
  SUM_GG,
  SUM_DGDG, /* these three need x0 and g0 */
  SUM_DGDX,
  SUM_DXDX,
  SUM_COUNT
};

typedef struct {
  double min, max;
  double sum, absolute, squares; /* with the quadrature weights */
} Statistics;

typedef void AdvectFn(const Advection *advection);

typedef struct {
  int lanes;
  AdvectFn *const (*advect)[FORM_COUNT][3]; /* [order - 1][form][direction] */

  /* out = base + scale (b x + s), where b or s may be NULL for 0. Returns the integral of b x + s. ahead is half a tile
     to fetch meanwhile, or NULL. */
  double (*react)(TileShape shape, GroupWeights w, const double x[], const TileCoefficient *b, const TileCoefficient *s,
                  double scale, const double base[], double out[], const double ahead[]);
  /* out = x + scale y. */
  void (*add)(int n, const double x[], double scale, const double y[], double out[]);
  /* out = x + sum_k weight[k] (y[k] - x), for 1 or 3 terms. */
  void (*blend)(int n, const double x[], int terms, const double weight[], const double *const y[], double out[]);
  /* Add to sums[SUM_COUNT][lanes]. The first takes a weight for each point, and an equilibrium that may be NULL. */
  void (*weigh)(TileShape shape, const double w[], const double x[], const double equilibrium[], const double g[],
                double sums[]);
  void (*compare)(TileShape shape, GroupWeights w, const double x0[], const double g0[], const double x[],
                  const double g[], double sums[]);
  /* Takes x - y, where y may be NULL, into the statistics. A NaN shows in the sums. */
  void (*describe)(TileShape shape, GroupWeights w, const double x[], const double y[], Statistics *statistics);
  /* out[group][lane] = the integral of x over each element. */
  void (*integrate)(TileShape shape, GroupWeights w, const double x[], double out[]);
  /* Returns the mass that it adds by moving means into the bounds. */
  double (*limit)(TileShape shape, GroupWeights w, const Basis *basis, int dimensions, double low, double high,
                  double x[]);

  /* out[i] = sum_k weight[k] x[start[i] + k stride], with the bits that advect gets; with a speed, of x times
     speed[speed_start[i] + k stride]. If `runs`, the points come in runs of `lanes` neighbours, and have no speed. */
  void (*trace)(int64_t n, bool runs, int stride, int order, const double weight[], const double x[],
                const int64_t start[], const double speed[], const int64_t speed_start[], double out[]);
  /* With q = factor outflow: adds the sum of -q ghost where q < 0 to entered, and of q own where q > 0 to left. */
  void (*flux)(int64_t n, const double outflow[], double factor, const double ghost[], const double own[],
               double *entered, double *left);
} Kernels;

extern const Kernels BalanceKernels_portable, BalanceKernels_avx2, BalanceKernels_avx512;
