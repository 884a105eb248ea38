/* A family of equations with the known solution x = 1 + sin(k.z - t + 0.3)/2, whose source makes up for each term. */
#pragma once

#include <lyapts.h>
#include "compat.h"

#define Expect(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

typedef enum {
  STEADY,
  FACTOR, /* the speed is a product of z and t, and says so */
  MOVING  /* the same, given as one term */
} Pace;

/* c_d = (speed_d + ripple sin(2 pi z_d) + shear sin(2 pi z_next)) pace(t), and b = -growth x (1 + t). */
typedef struct {
  const char *name;
  int         dimensions;
  PetscReal   speed[3], ripple, shear, growth, diffusion;
  Pace        pace;
  PetscBool   conservative, periodic, dirichlet, bounded, feedback;
  PetscBool   graded; /* the widths take turns among 1, 1.9 and 0.6, so that they never become smooth */
} Case;

typedef struct {
  const Case *c;
  int         d;
} Component;

typedef struct {
  PetscReal angle, sin, cos;
} Turned;

/* The same few angles come at every stage, and finding their sines anew would take most of a test's time. */
static inline Turned Turning(PetscReal angle)
{
  static Turned known[1 << 12];
  uint64_t      bits;

  memcpy(&bits, &angle, sizeof(bits));
  Turned *slot = &known[bits * 0x9E3779B97F4A7C15u >> 52];

  if (slot->angle != angle || angle == 0) *slot = (Turned){angle, sin(angle), cos(angle)};
  return *slot;
}

/* With diffusion, the solution must be flat where nothing diffuses through the face, so it is a standing wave. */
static inline PetscReal Solution(const Case *c, const PetscReal z[3], PetscReal t, PetscReal *rate, PetscReal slope[3],
                                 PetscReal *laplacian)
{
  const PetscReal k     = c->periodic ? 2 * PETSC_PI : c->diffusion > 0 ? PETSC_PI : 4;
  PetscReal       phase = 0.3 - t, wave = 0.5;

  if (c->diffusion > 0 && !c->periodic) {
    const PetscReal first = c->dirichlet ? 1.5 * k : k, shift = c->dirichlet && c->speed[0] > 0 ? PETSC_PI / 2 : 0;
    const Turned    now = Turning(phase);
    Turned          along[3];

    *laplacian = 0;
    for (int d = 0; d < c->dimensions; d++) {
      along[d] = Turning(d ? k * z[d] : first * z[d] + shift);
      wave *= along[d].cos;
    }
    for (int d = 0; d < c->dimensions; d++) {
      slope[d] = -(d ? k : first) * along[d].sin / along[d].cos * wave * now.cos;
      *laplacian -= PetscSqr(d ? k : first) * wave * now.cos;
    }
    *rate = wave * now.sin;
    return 1 + wave * now.cos;
  }
  for (int d = 0; d < c->dimensions; d++) phase += k * z[d];
  const PetscReal odd = wave * sin(phase), even = wave * cos(phase);

  for (int d = 0; d < c->dimensions; d++) slope[d] = k * even;
  *rate      = -even;
  *laplacian = -c->dimensions * k * k * odd;
  return 1 + odd;
}

static inline void PointAt(const Case *c, const LyapPoints *p, PetscInt i, PetscReal z[3])
{
  for (int d = 0; d < 3; d++) z[d] = d < c->dimensions && p->z[d] ? p->z[d][i] : 0;
}

static inline PetscReal PaceAt(const Case *c, PetscReal t)
{
  return c->pace == STEADY ? 1 : Turning(9 * t).cos;
}

static inline PetscReal Profile(const Case *c, int d, const PetscReal z[3])
{
  return c->speed[d] + c->ripple * Turning(2 * PETSC_PI * z[d]).sin +
         c->shear * Turning(2 * PETSC_PI * z[(d + 1) % c->dimensions]).sin;
}

static inline PetscErrorCode Exact(const LyapPoints *p, PetscReal value[], void *c)
{
  PetscReal z[3], rate, slope[3], laplacian;

  for (PetscInt i = 0; i < p->n; i++) {
    PointAt(c, p, i, z);
    value[i] = Solution(c, z, p->t, &rate, slope, &laplacian);
  }
  return PETSC_SUCCESS;
}

/* The feedback vanishes on the solution. */
static inline PetscErrorCode Inflow(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Case     *c   = ctx;
  const PetscReal end = 1 + sin(4.3 - p->t) / 2, mass = 1 + (cos(0.3 - p->t) - cos(4.3 - p->t)) / 8;

  PetscFunctionBegin;
  PetscCall(Exact(p, value, ctx));
  for (PetscInt i = 0; c->feedback && i < p->n; i++)
    value[i] += 0.5 * (p->outlet[0] - end) + 0.7 * (p->integral[0] - mass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Speed(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Component *of = ctx;
  PetscReal        z[3];

  for (PetscInt i = 0; i < p->n; i++) {
    PointAt(of->c, p, i, z);
    value[i] = Profile(of->c, of->d, z) * (of->c->pace == MOVING ? PaceAt(of->c, p->t) : 1);
  }
  return PETSC_SUCCESS;
}

static inline PetscErrorCode Factor(const LyapPoints *p, PetscReal value[], void *c)
{
  for (PetscInt i = 0; i < p->n; i++) value[i] = PaceAt(c, p->t);
  return PETSC_SUCCESS;
}

static inline PetscErrorCode Growth(const LyapPoints *p, PetscReal value[], void *c)
{
  for (PetscInt i = 0; i < p->n; i++) value[i] = -((const Case *)c)->growth * p->x[0][i] * (1 + p->t);
  return PETSC_SUCCESS;
}

static inline PetscErrorCode Identity(const LyapPoints *p, PetscReal value[], void *ctx)
{
  (void)ctx;
  return PetscArraycpy(value, p->x[0], p->n);
}

static inline PetscErrorCode Source(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Case *c = ctx;
  PetscReal   z[3], rate, slope[3], laplacian;

  for (PetscInt i = 0; i < p->n; i++) {
    PointAt(c, p, i, z);
    const PetscReal x = Solution(c, z, p->t, &rate, slope, &laplacian);

    value[i] = rate - c->diffusion * laplacian + c->growth * x * x * (1 + p->t);
    for (int d = 0; d < c->dimensions; d++)
      value[i] +=
          PaceAt(c, p->t) * (Profile(c, d, z) * slope[d] +
                             (c->conservative ? x * 2 * PETSC_PI * c->ripple * Turning(2 * PETSC_PI * z[d]).cos : 0));
  }
  return PETSC_SUCCESS;
}

/* components must outlive the object. */
static inline PetscErrorCode Build(MPI_Comm comm, const Case *c, PetscInt order, const PetscInt n[],
                                   Component components[3], LyapBalance *out)
{
  void       *ctx = (void *)c;
  LyapBalance b;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(comm, &b));
  PetscCall(LyapBalanceSetGrid(b, c->dimensions, n, (PetscReal[]){1, 1, 1}));
  PetscCall(LyapBalanceSetOrder(b, order));
  for (int d = 0; c->graded && d < c->dimensions; d++) {
    const PetscInt elements = (n[d] + order - 1) / order;
    PetscReal     *faces;

    PetscCall(PetscCalloc1(elements + 1, &faces));
    for (PetscInt e = 0; e < elements; e++) faces[e + 1] = faces[e] + (PetscReal[]){1, 1.9, 0.6}[(e + d) % 3];
    for (PetscInt e = 1; e <= elements; e++) faces[e] /= faces[elements];
    PetscCall(LyapBalanceSetFaces(b, d, elements, faces));
    PetscCall(PetscFree(faces));
  }
  PetscCall(LyapBalanceSetPeriodic(b, c->periodic));
  PetscCall(LyapBalanceSetConservative(b, c->conservative));
  for (int d = 0; d < c->dimensions; d++) {
    const uint64_t uses = (c->ripple != 0 ? LYAP_COORDINATE(d) : 0) | (c->pace == MOVING ? LYAP_TIME : 0) |
                          (c->shear != 0 ? LYAP_COORDINATE((d + 1) % c->dimensions) : 0);

    components[d] = (Component){c, d};
    PetscCall(LyapBalanceSetSpeed(b, 0, d, &(LyapTerm){.function = Speed, .ctx = &components[d], .ignores = ~uses}));
    if (c->pace == FACTOR) PetscCall(LyapBalanceSetSpeedFactor(b, 0, d, &(LyapTerm){.function = Factor, .ctx = ctx}));
  }
  if (c->growth != 0)
    PetscCall(LyapBalanceSetGrowth(b, 0, &(LyapTerm){.function = Growth, .ctx = ctx, .ignores = LYAP_COORDINATES}));
  PetscCall(LyapBalanceSetSource(b, 0, &(LyapTerm){.function = Source, .ctx = ctx, .ignores = LYAP_FIELDS}));
  PetscCall(LyapBalanceSetInflow(
      b, 0, &(LyapTerm){.function = Inflow, .ctx = ctx, .ignores = c->feedback ? 0 : LYAP_OUTLETS | LYAP_INTEGRALS}));
  if (c->feedback) PetscCall(LyapBalanceSetIntegrands(b, 1, &(LyapTerm){.function = Identity}));
  PetscCall(LyapBalanceSetDiffusion(b, 0, c->diffusion, c->dirichlet));
  if (c->bounded) PetscCall(LyapBalanceSetBounds(b, 0, 0.4, 1.6));
  PetscCall(LyapBalanceSetProfile(b, 0, &(LyapTerm){.function = Exact, .ctx = ctx}));
  *out = b;
  PetscFunctionReturn(PETSC_SUCCESS);
}
