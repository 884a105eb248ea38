/* A change of the method is made only once the present one has wasted as much as the other might. So no run costs more
   than a few times the better method, and a short one is left alone. */
#include "stiffness.h"
#include "balance/space/jacobian/direct.h"
#include "sites.h"

/* The cost of an implicit step in explicit ones: with the scan, and with GMRES. */
#define COST_SCAN            50
#define COST_KRYLOV          250
#define SOLVES_IN_A_STEP     10   /* of such a step: two for each of five stages */
#define FEW_STEPS            100  /* that an implicit run takes at least */
#define STEPS_TO_CHANGE      2048 /* at least, of either method */
#define ASKING_INTERVAL      256  /* explicit steps */
#define FEASIBLE_STEPS       1e8  /* explicit ones, for a run on which Newton's method fails */
#define STEPS_TO_A_REJECTION 20   /* or fewer, where explicit steps chatter; on smooth terms there are thousands */

static PetscReal ImplicitCost(const Integration *run)
{
  return DirectApplies(run->grid, run->equation) ? COST_SCAN : COST_KRYLOV;
}

static PetscReal TimeLeft(const Integration *run)
{
  const TS ts = run->ts;

  return LyapTSMaxTime(ts) < PETSC_MAX_REAL && LyapTSMaxTime(ts) > LyapTSTime(ts) ? LyapTSMaxTime(ts) - LyapTSTime(ts)
                                                                                  : run->horizon;
}

/* The widest element over the mean one, in the direction where that is least. */
static PetscReal Unevenness(const Grid *grid)
{
  PetscReal ratio = INFINITY;

  for (int d = 0; d < grid->dimensions; d++) ratio = fmin(ratio, grid->largest[d] / grid->width[d]);
  return ratio;
}

/* Compares the numbers of explicit steps that each part would need. Implicit steps too must follow the flow, but only
   across the widest elements. IMEX is no choice: a fast reaction that transport drives lowers its order, and it
   then takes 20 times the steps. */
static PetscBool IsStiff(const Integration *run, Rates rates, PetscReal horizon)
{
  const Rates     mean = run->mean_rates;
  const PetscReal courant =
      GridIsGraded(run->grid) ? fmin(rates.courant, mean.courant / Unevenness(run->grid)) : rates.courant;
  const PetscReal advection = horizon * courant / run->grid->basis.rk4_limit;
  const PetscReal narrow    = horizon * (rates.courant - courant) / run->grid->basis.rk4_limit;
  const PetscReal diffusion = horizon * rates.diffusion / RK4_REAL_LIMIT;
  const PetscReal reaction  = horizon * rates.reaction / RK4_REAL_LIMIT;
  const PetscReal steps = fmax(advection, FEW_STEPS), cost = ImplicitCost(run);
  const PetscReal spreading = GridIsGraded(run->grid) ? horizon * mean.diffusion / RK4_REAL_LIMIT : diffusion;
  const PetscBool smooth    = !EquationUsesTime(run->equation) && spreading > 8 * advection;

  /* With no forcing, the steps follow the number of its own widths that a diffusing front travels. */
  if (smooth && diffusion > cost * (2 * FEW_STEPS + 20 * advection / sqrt(spreading))) return PETSC_TRUE;
  return narrow + diffusion + reaction > cost * steps;
}

/* The rates of diffusion and, from the speeds at the sites, of advection, on elements of these widths. Collective. */
static PetscErrorCode SampleRates(const Integration *run, const PetscReal width[], Rates *rates)
{
  const Grid *grid = run->grid;
  SampledSite site;

  PetscFunctionBegin;
  *rates = (Rates){0};
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    PetscReal diffusion = 0;

    for (int d = 0; d < grid->dimensions; d++)
      diffusion += run->equation->field[f].diffusion * grid->basis.diffusion_radius / PetscSqr(width[d]);
    rates->diffusion = fmax(rates->diffusion, diffusion);
    for (int k = 0; k < SITES; k++) {
      PetscReal c = 0, courant = 0;

      if (!SitePlace(run, LyapTSTime(run->ts), k, &site)) continue;
      site.points.n = 1;
      for (int d = 0; d < grid->dimensions; d++) {
        PetscCall(EquationSpeed(run->equation, f, d, &site.points, &c));
        courant += fabs(c) * grid->order / width[d];
      }
      rates->courant = fmax(rates->courant, courant);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &rates->courant, 1, MPIU_REAL, MPI_MAX, run->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StiffnessNoteGrid(Integration *run)
{
  return GridIsGraded(run->grid) ? SampleRates(run, run->grid->width, &run->mean_rates) : PETSC_SUCCESS;
}

PetscBool StiffnessAtStart(const Integration *run)
{
  return IsStiff(run, run->rates, run->horizon);
}

PetscErrorCode StiffnessForetell(Integration *run, PetscBool *stiff)
{
  Rates rates;

  PetscFunctionBegin;
  PetscCall(StiffnessNoteGrid(run));
  PetscCall(SampleRates(run, run->grid->least, &rates));
  for (const Field *f = run->equation->field; f < run->equation->field + run->equation->fields; f++)
    if (!f->growth.function) rates.reaction = fmax(rates.reaction, fabs(f->growth.value));
  const PetscReal horizon = IntegrationHorizon(run, rates.courant, INFINITY);

  *stiff = IsStiff(run, rates, horizon > 0 ? horizon : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rate such as x^0.4 is steeper near 0 than any sample of it shows. The explicit steps then fail often, and their
   size tells how stiff it is. */
static PetscBool Chatters(const Integration *run, const MethodCost *cost)
{
  return ReactsNonlinearly(run->equation) &&
         (PetscReal)LyapTSRejections(run->ts) - cost->rejected > cost->work / STEPS_TO_A_REJECTION;
}

static Rates FeltRates(const Integration *run, const MethodCost *cost)
{
  Rates rates = run->rates;

  if (Chatters(run, cost))
    rates.reaction = fmax(rates.reaction, RK4_REAL_LIMIT / LyapTSTimeStep(run->ts) - rates.diffusion);
  return rates;
}

PetscBool StiffnessIsSuspected(const Integration *run, MethodCost *cost)
{
  const PetscReal least = Chatters(run, cost) ? 0 : cost->least_work;

  cost->work++;
  return LyapTSSteps(run->ts) % ASKING_INTERVAL == 0 && cost->work >= fmax(least, STEPS_TO_CHANGE) &&
         IsStiff(run, FeltRates(run, cost), TimeLeft(run));
}

/* Implicit steps too must follow a solution that is as fast as its rates, as in an ignition or a blow-up. */
PetscErrorCode StiffnessIsConfirmed(Integration *run, const MethodCost *cost, PetscBool *stiff)
{
  const Rates rates = FeltRates(run, cost);
  PetscReal   largest[LYAP_MAX_FIELDS];
  Vec         F;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(run->X, &F));
  PetscCall(OperatorApply(run->op, LyapTSTime(run->ts), run->X, PART_ALL, F, NULL));
  PetscCall(FieldsLargest(run->op, 1, &F, &largest));
  PetscCall(VecDestroy(&F));
  *stiff = PETSC_TRUE;
  for (PetscInt f = 0; f < run->equation->fields; f++)
    if (ImplicitCost(run) * largest[f] >
        (rates.courant + rates.diffusion + rates.reaction) * fmax(run->account[f].scale, run->expected[f]))
      *stiff = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool StiffnessHasPassed(const Integration *run, PetscInt solves, PetscBool failing, MethodCost *cost)
{
  const PetscReal rest = IntegrationExplicitSteps(run, TimeLeft(run));

  cost->work += ImplicitCost(run) / SOLVES_IN_A_STEP * (PetscReal)solves;
  if (cost->chattered) return PETSC_FALSE;
  if (!(failing && rest < FEASIBLE_STEPS) && cost->work < fmax(rest / 2, STEPS_TO_CHANGE * ImplicitCost(run)))
    return PETSC_FALSE;
  if (cost->work > 2 * IntegrationExplicitSteps(run, LyapTSTime(run->ts) - cost->since)) return PETSC_TRUE;
  cost->since = LyapTSTime(run->ts);
  cost->work  = 0;
  return PETSC_FALSE;
}

void StiffnessBeginSpan(const Integration *run, PetscBool implicit, MethodCost *cost)
{
  if (implicit) cost->chattered = Chatters(run, cost);
  cost->rejected   = (PetscReal)LyapTSRejections(run->ts);
  cost->least_work = 4 * cost->work;
  cost->since      = LyapTSTime(run->ts);
  cost->work       = 0;
}
