/* Explicit Runge-Kutta methods in Shu and Osher's form. The last stage is the new state, and its rate the first of the
   next step. */
#include "scheme.h"

#define MAX_STAGES 10
#define RK4_LIMITS                                                                                                     \
  {                                                                                                                    \
    1.392, 0.928, 0.705, 0.581, 0.5, 0.442, 0.396, 0.362                                                               \
  }

/* The arrays that a table may name: the states first, and then the rates. NONE ends a list. */
enum {
  NONE,
  M0,
  M1,
  KEPT,
  F0,
  F1,
  K1,
  K2,
  K3,
  K4,
  K5,
  K6,
  REGISTERS
};

typedef struct {
  int       array;
  PetscReal weight; /* times h for a rate. A state counts by its difference from the base */
} Addend;

typedef struct {
  PetscReal time;
  int       state, rate; /* where they go */
  int       base;
  Addend    addend[MAX_ADDENDS];
} ExplicitStage;

typedef struct {
  int           stages, arrays;
  ExplicitStage stage[MAX_STAGES];
  Addend        error[MAX_ADDENDS];
  Addend        quartic[MAX_ADDENDS]; /* the dense output is Hermite's cubic, and s^2 (1 - s)^2 times this */
} ExplicitTable;

/* Kutta's 3/8 rule. It is as stable as the classical method, and unlike that has an estimate which sees a rate in t. */
static const ExplicitTable classical = {
    .stages = 4,
    .arrays = 4,
    .stage  = {{1.0 / 3, M1, K1, M0, {{F0, 1.0 / 3}}},
               {2.0 / 3, M1, K2, M0, {{F0, -1.0 / 3}, {K1, 1}}},
               {1, M1, K3, M0, {{F0, 1}, {K1, -1}, {K2, 1}}},
               {1, M1, F1, M0, {{F0, 1.0 / 8}, {K1, 3.0 / 8}, {K2, 3.0 / 8}, {K3, 1.0 / 8}}}},
    .error  = {{F0, 1.0 / 24}, {K1, -1.0 / 8}, {K2, 1.0 / 8}, {K3, 1.0 / 8}, {F1, -1.0 / 6}}};

/* Under an inflow that depends on t, the stages of other methods do not match it, and their order falls to 2 beside it.
   This one has the weak stage order 3: b A^k (A c^(j-1) - c^j/j) = 0 for j <= 3 and all k, and likewise its estimate.
   So it keeps the order 4. On linear equations it is the classical method. Among the solutions of those conditions, the
   coefficients were chosen to be small, and to make the terms of order 5 small. */
static const ExplicitTable forced = {
    .stages = 6,
    .arrays = 6,
    .stage =
        {{0.96069282417621427, M1, K1, M0, {{F0, 0.96069282417621427}}},
         {0.39671349877261364, M1, K2, M0, {{F0, 0.201268004621528}, {K1, 0.19544549415108561}}},
         {0.88625155441250936,
          M1,
          K3,
          M0,
          {{F0, 0.75750479263047621}, {K1, 0.12874676178203309}, {K2, 5.4234187233944562e-31}}},
         {0.9872308969413085,
          M1,
          K4,
          M0,
          {{F0, 1.0824951738169168}, {K1, -0.43127454836127677}, {K2, -0.64859155253382128}, {K3, 0.9846018240194897}}},
         {0.81551673983286421,
          M1,
          K5,
          M0,
          {{F0, 0.45608647522695073},
           {K1, -0.20234551838198822},
           {K2, 0.61368565094314587},
           {K3, 0.62505370375482594},
           {K4, -0.67696357171006993}}},
         {1,
          M1,
          F1,
          M0,
          {{F0, 0.14242761432726697},
           {K1, -0.84262719934412189},
           {K2, 0.47145144070650347},
           {K3, -0.35736474558925629},
           {K4, 0.84843442187718165},
           {K5, 0.73767846802242609}}}},
    .error = {{F0, -0.12320358504188025},
              {K1, 0.70582870136551368},
              {K2, 0.3804258117893749},
              {K3, -1.0740387884397133},
              {K4, 0.1172441618244822},
              {K5, -0.072489855625548938},
              {F1, 0.066233554127771641}}};

/* Ketcheson's SSP RK(10,4): every stage is a mean of Euler steps of h/6. For its work it takes longer stable steps than
   the classical method, by a quarter in advection and twice in diffusion. The estimate is a third difference of rates,
   at 2/3 a mean of two whose errors cancel that at 1/3. Its factor makes it twice the true error of a linear equation,
   divided by h times the rate. */
static const ExplicitTable ssp = {
    .stages = 10,
    .arrays = 5,
    .stage  = {{1.0 / 6, M1, K1, M0, {{F0, 1.0 / 6}}},
               {1.0 / 3, M1, K2, M1, {{K1, 1.0 / 6}}},
               {1.0 / 2, M1, K1, M1, {{K2, 1.0 / 6}}},
               {2.0 / 3, KEPT, K3, M1, {{K1, 1.0 / 6}}},
               {1.0 / 3, M1, K1, M0, {{KEPT, 2.0 / 5}, {K3, 1.0 / 15}}},
               {1.0 / 2, M1, K1, M1, {{K1, 1.0 / 6}}},
               {2.0 / 3, M1, K4, M1, {{K1, 1.0 / 6}}},
               {5.0 / 6, M1, K1, M1, {{K4, 1.0 / 6}}},
               {1, M1, K1, M1, {{K1, 1.0 / 6}}},
               {1, M1, F1, M0, {{KEPT, 9.0 / 25}, {M1, 3.0 / 5}, {K3, 3.0 / 50}, {K1, 1.0 / 10}}}},
    .error  = {{F0, -1.0 / 40}, {K2, 3.0 / 40}, {K3, -2.0 / 40}, {K4, -1.0 / 40}, {F1, 1.0 / 40}}};

/* Dormand and Prince's pair of orders 5 and 4, with Shampine's dense output. */
static const ExplicitTable accurate = {
    .stages = 6,
    .arrays = 6,
    .stage =
        {{1.0 / 5, M1, K1, M0, {{F0, 1.0 / 5}}},
         {3.0 / 10, M1, K2, M0, {{F0, 3.0 / 40}, {K1, 9.0 / 40}}},
         {4.0 / 5, M1, K3, M0, {{F0, 44.0 / 45}, {K1, -56.0 / 15}, {K2, 32.0 / 9}}},
         {8.0 / 9, M1, K4, M0, {{F0, 19372.0 / 6561}, {K1, -25360.0 / 2187}, {K2, 64448.0 / 6561}, {K3, -212.0 / 729}}},
         {1,
          M1,
          K5,
          M0,
          {{F0, 9017.0 / 3168}, {K1, -355.0 / 33}, {K2, 46732.0 / 5247}, {K3, 49.0 / 176}, {K4, -5103.0 / 18656}}},
         {1,
          M1,
          F1,
          M0,
          {{F0, 35.0 / 384}, {K2, 500.0 / 1113}, {K3, 125.0 / 192}, {K4, -2187.0 / 6784}, {K5, 11.0 / 84}}}},
    .error   = {{F0, 71.0 / 57600},
                {K2, -71.0 / 16695},
                {K3, 71.0 / 1920},
                {K4, -17253.0 / 339200},
                {K5, 22.0 / 525},
                {F1, -1.0 / 40}},
    .quartic = {{F0, -12715105075.0 / 11282082432},
                {K2, 87487479700.0 / 32700410799},
                {K3, -10690763975.0 / 1880347072},
                {K4, 701980252875.0 / 199316789632},
                {K5, -1453857185.0 / 822651844},
                {F1, 69997945.0 / 29380423}}};

static void NameArrays(const Dynamics *d, const StepTry *step, PetscReal *array[REGISTERS])
{
  array[M0]   = step->start.m;
  array[M1]   = step->end.m;
  array[KEPT] = d->work[0];
  array[F0]   = step->start.f;
  array[F1]   = step->end.f;
  for (int k = K1; k < REGISTERS; k++) array[k] = d->work[1 + k - K1];
}

static void AddAll(const Addend addend[], PetscReal *const array[], PetscReal h, Combination *sum)
{
  for (; addend->array; addend++) {
    CombinationAdd(sum, addend->array < F0 ? addend->weight : h * addend->weight, array[addend->array]);
    sum->relative += addend->array < F0;
  }
}

static PetscErrorCode TryExplicit(const TimeScheme *scheme, Dynamics *d, StepTry *step)
{
  const ExplicitTable *table = scheme->data;
  PetscReal           *array[REGISTERS];
  Combination          sum;

  PetscFunctionBegin;
  PetscCall(DynamicsReserve(d, table->arrays));
  NameArrays(d, step, array);
  if (d->storage) DynamicsCopy(d, step->start.x, step->end.x);
  for (const ExplicitStage *stage = table->stage; stage < table->stage + table->stages; stage++) {
    const PetscReal t  = StepTryTime(step, stage->time);
    const Instant   at = {array[stage->state], d->storage ? step->end.x : array[stage->state], array[stage->rate]};

    sum.base  = array[stage->base];
    sum.count = sum.relative = 0;
    AddAll(stage->addend, array, step->h, &sum);
    DynamicsCombine(d, &sum, at.m);
    PetscCall(DynamicsSettle(d, t, stage->rate == F1, at));
    PetscCall(DynamicsApply(d, t, at.x, at.f));
  }
  step->error = (Combination){0};
  AddAll(table->error, array, step->h, &step->error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolateExplicit(const TimeScheme *scheme, Dynamics *d, const StepTry *step, PetscReal s,
                                          PetscReal m[])
{
  const ExplicitTable *table = scheme->data;
  PetscReal           *array[REGISTERS];
  Combination          cubic = HermiteCubic(step, s), quartic = {.base = m};

  NameArrays(d, step, array);
  DynamicsCombine(d, &cubic, m);
  AddAll(table->quartic, array, step->h * PetscSqr(s * (1 - s)), &quartic);
  if (quartic.count) DynamicsCombine(d, &quartic, m);
  return PETSC_SUCCESS;
}

const TimeScheme scheme_classical = {.name           = "RK4",
                                     .order          = 4,
                                     .estimate_order = 4,
                                     .evaluations    = 5,
                                     .advection      = RK4_LIMITS,
                                     .real           = 2.785,
                                     .attempt        = TryExplicit,
                                     .interpolate    = InterpolateExplicit,
                                     .data           = &classical};

const TimeScheme scheme_forced = {.name           = "RK4 with 6 stages",
                                  .order          = 4,
                                  .estimate_order = 4,
                                  .evaluations    = 7,
                                  .advection      = RK4_LIMITS,
                                  .real           = 2.785,
                                  .attempt        = TryExplicit,
                                  .interpolate    = InterpolateExplicit,
                                  .data           = &forced};

const TimeScheme scheme_ssp = {.name           = "SSP RK(10,4)",
                               .order          = 4,
                               .estimate_order = 4,
                               .evaluations    = 11,
                               .advection      = {6, 2.74, 2.12, 1.8, 1.59, 1.44, 1.32, 1.21},
                               .real           = 13.9,
                               .attempt        = TryExplicit,
                               .interpolate    = InterpolateExplicit,
                               .data           = &ssp};

const TimeScheme scheme_accurate = {.name           = "RK5",
                                    .order          = 5,
                                    .estimate_order = 5,
                                    .evaluations    = 8,
                                    .advection      = {1.65, 1.1, 0.84, 0.69, 0.595, 0.525, 0.472, 0.43},
                                    .real           = 3.3,
                                    .attempt        = TryExplicit,
                                    .interpolate    = InterpolateExplicit,
                                    .data           = &accurate};
