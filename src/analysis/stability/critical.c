#include "critical.h"
#include "bracket.h"

#define MOST_SAMPLES 80
#define MOST_TRIES   50
/* Lengths along the branch: to which a crossing is located, and within which another grid has its fold. */
#define TOLERANCE 1e-9
#define NEAR_FOLD 0.02
/* In q: the last step aims this far past an end of the range, since the branch may bend. */
#define PAST_END 1e-4

typedef struct {
  PetscReal distance, q, growth, error, frequency;
  Verdict   verdict;
} BranchSample;

typedef struct {
  Branch     branch;
  Critical  *critical;
  PetscReal *kept, kept_value; /* the state to end with, and its parameter */
} CriticalSearch;

static PetscBool Grows(const BranchSample *sample)
{
  return sample->growth > sample->error;
}

/* Of the branch's trial. */
static PetscErrorCode TakeSample(Branch *branch, PetscReal distance, BranchSample *sample)
{
  Stability s;

  PetscFunctionBegin;
  PetscCall(OperatingPointLinearize(branch->point));
  PetscCall(StabilityCreateQuickly(branch->point, &s));
  *sample = (BranchSample){distance, branch->trial.q, s.growth, s.error, s.frequency, s.verdict};
  PetscCall(StabilityDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An affine plant's state is not followed, so it has no probes. */
static PetscErrorCode Record(CriticalSearch *search, const BranchSample *sample)
{
  OperatingPoint *point  = search->branch.point;
  const PetscInt  probes = point->plant->sheet->probes;
  PetscReal      *row    = search->critical->table + search->critical->samples++ * (probes + 2);

  PetscFunctionBegin;
  search->critical->undecided += sample->verdict == VERDICT_UNDECIDED;
  row[0] = ParameterRangeAt(search->branch.range, sample->q);
  row[1] = sample->growth;
  PetscCall(OperatingPointReadProbes(point, row + 2));
  for (PetscInt k = 0; k < probes && search->branch.fixed; k++) row[2 + k] = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(CriticalSearch *search)
{
  const Branch *b = &search->branch;

  search->kept_value = ParameterRangeAt(b->range, b->trial.q);
  return PetscArraycpy(search->kept, b->trial.x, b->point->plant->size);
}

/* Makes the trial the state between two distances at which dq is 0. *at is its distance, or NaN. */
static PetscErrorCode LocateFold(Branch *b, PetscReal low, PetscReal high, PetscReal *at)
{
  Bracket   bracket = {.x = {low, high}};
  PetscBool found   = PETSC_TRUE;

  PetscFunctionBegin;
  for (int k = 0; k < 2 && found; k++) {
    PetscCall(BranchTry(b, *at = bracket.x[k], &found));
    bracket.f[k] = b->trial.dq;
  }
  found = found && bracket.f[0] * bracket.f[1] <= 0;
  for (int k = 0; k < MOST_TRIES && found && fabs(b->trial.dq) > TOLERANCE && BracketWidth(&bracket) > TOLERANCE; k++) {
    PetscCall(BranchTry(b, *at = BracketNext(&bracket), &found));
    BracketUpdate(&bracket, *at, b->trial.dq);
  }
  if (!found) *at = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The trial is a fold of the run's grid. Another grid tells its error, and on lines has the better value. */
static PetscErrorCode CheckFold(Branch *b, Crossing *fold)
{
  OperatingPoint second = {0};
  Branch         other;
  PetscBool      found;
  PetscReal      at = NAN, value;

  PetscFunctionBegin;
  PetscCall(OperatingPointCreateSecond(b->point, &second));
  PetscCall(BranchCreate(&second, b->range, b->trial.q, b->size, &other));
  PetscCall(BranchTry(&other, 0, &found));
  if (found) PetscCall(BranchAccept(&other));
  if (found) PetscCall(LocateFold(&other, -NEAR_FOLD, NEAR_FOLD, &at));
  value       = isnan(at) ? NAN : ParameterRangeAt(b->range, other.trial.q);
  fold->value = ParameterRangeAt(b->range, b->trial.q);
  fold->error = SECOND_GRID_FACTOR * fabs(value - fold->value) + TOLERANCE * fabs(value);
  if (!isnan(at) && FlowsheetHasOnlyLines(second.plant->sheet)) fold->value = value;
  PetscCall(BranchDestroy(&other));
  PetscCall(OperatingPointDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rate, to interpolate by. One that is 0 throughout, as a conserved mass has, tells only the side. */
static PetscReal Excess(const BranchSample *sample)
{
  return fabs(sample->growth) > sample->error ? sample->growth : -INFINITY;
}

/* Makes the trial the state between two samples at which the largest real part is 0. */
static PetscErrorCode LocateCrossing(Branch *b, const BranchSample *stable, const BranchSample *unstable,
                                     Crossing *crossing)
{
  const PetscBool neutral = stable->growth >= -stable->error;
  BranchSample    ends[2] = {*stable, *unstable}, last = *unstable;
  Bracket         bracket = {.x = {stable->distance, unstable->distance}, .f = {Excess(stable), Excess(unstable)}};
  PetscReal       span;

  PetscFunctionBegin;
  for (int k = 0; k < MOST_TRIES && BracketWidth(&bracket) > TOLERANCE; k++) {
    const PetscReal distance = BracketNext(&bracket);
    PetscBool       found;

    PetscCall(BranchTry(b, distance, &found));
    if (!found) break;
    PetscCall(TakeSample(b, distance, &last));
    if (!neutral && fabs(last.growth) <= last.error) break;
    ends[Grows(&last)] = last;
    BracketUpdate(&bracket, distance, Excess(&last));
  }
  span                = fabs(ParameterRangeAt(b->range, ends[1].q) - ParameterRangeAt(b->range, ends[0].q));
  crossing->value     = ParameterRangeAt(b->range, last.q);
  crossing->frequency = (neutral ? ends[1] : last).frequency;
  crossing->kind      = crossing->frequency == 0     ? CROSSING_BRANCHING
                        : isinf(crossing->frequency) ? CROSSING_SHORT_WAVES
                                                     : CROSSING_HOPF;
  crossing->error     = span;
  if (fabs(last.growth) <= last.error && isfinite(ends[0].growth) && !neutral)
    crossing->error = 2 * last.error * span / (ends[1].growth - ends[0].growth);
  crossing->error += 4 * PETSC_MACHINE_EPSILON * fabs(crossing->value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A real eigenvalue crosses at every fold, but it decides only if the state is still stable just before. */
static PetscErrorCode Locate(CriticalSearch *search, const BranchSample *base, const BranchSample *trial)
{
  Branch      *b        = &search->branch;
  Crossing     crossing = {.kind = CROSSING_FOLD, .loses = Grows(trial)};
  BranchSample stable = crossing.loses ? *base : *trial, unstable = crossing.loses ? *trial : *base, near;
  PetscReal    fold = NAN;
  PetscBool    found;

  PetscFunctionBegin;
  if (b->base.dq * b->trial.dq < 0) PetscCall(LocateFold(b, 0, trial->distance, &fold));
  if (!isnan(fold)) {
    const PetscReal distance = fold + (stable.distance - fold) / 16;

    PetscCall(BranchTry(b, distance, &found));
    PetscCall(TakeSample(b, distance, &near));
    if (Grows(&near) && near.frequency != 0) unstable = near, fold = NAN;
  }
  if (isnan(fold)) PetscCall(LocateCrossing(b, &stable, &unstable, &crossing));
  else PetscCall(BranchTry(b, fold, &found));
  if (b->trial.q < 0 || b->trial.q > 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (!search->critical->crossings) PetscCall(Keep(search));
  if (!isnan(fold)) PetscCall(CheckFold(b, &crossing));
  search->critical->crossing[search->critical->crossings++] = crossing;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(CriticalSearch *search)
{
  Branch      *b = &search->branch;
  Critical    *c = search->critical;
  BranchSample base, trial;
  PetscReal    distance;
  PetscBool    found;

  PetscFunctionBegin;
  PetscCall(Keep(search));
  PetscCall(TakeSample(b, 0, &base));
  PetscCall(Record(search, &base));
  while (b->base.q >= 0 && b->base.q < 1) {
    if (c->samples == MOST_SAMPLES || c->crossings == MOST_CROSSINGS) c->halt = "the branch goes on and on";
    else if (c->crossings && !b->fixed && base.verdict == VERDICT_UNDECIDED && c->undecided > 2)
      c->halt = "its stability cannot be decided";
    if (c->halt) break;
    b->length = fmin(b->length, ((b->base.dq > 0 ? 1 - b->base.q : b->base.q) + PAST_END) / fabs(b->base.dq));
    PetscCall(BranchStep(b, &distance));
    if (distance == 0) {
      c->halt = "the steady state cannot be followed further";
      break;
    }
    PetscCall(TakeSample(b, distance, &trial));
    PetscCall(Record(search, &trial));
    if (Grows(&base) != Grows(&trial)) {
      PetscCall(Locate(search, &base, &trial));
      PetscCall(BranchTry(b, distance, &found));
    }
    PetscCall(BranchAccept(b));
    base          = trial;
    base.distance = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CriticalFind(OperatingPoint *point, const ParameterRange *given, Critical *c)
{
  const Flowsheet *sheet  = point->plant->sheet;
  PetscReal       *value  = &sheet->reading[given->parameter].value;
  ParameterRange   range  = *given;
  CriticalSearch   search = {.critical = c};

  PetscFunctionBegin;
  c->start.found = FlowsheetIsAffine(sheet);
  for (int k = 0; k < 2 && !c->start.found; k++) {
    if (k) range = (ParameterRange){given->parameter, given->to, given->from};
    *value = range.from;
    PetscCall(PlantSetInitial(point->plant, point->t, point->X));
    PetscCall(SteadyFind(point, &c->start));
  }
  c->from = range.from;
  if (!c->start.found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(MOST_SAMPLES * (sheet->probes + 2), &c->table));
  PetscCall(PetscMalloc1(point->plant->size, &search.kept));
  PetscCall(BranchCreate(point, &range, 0, NULL, &search.branch));
  PetscCall(Follow(&search));
  PetscCall(BranchDestroy(&search.branch));
  PetscCall(PetscArraycpy(point->x, search.kept, point->plant->size));
  PetscCall(PetscFree(search.kept));
  *value = search.kept_value;
  PetscCall(OperatingPointLinearize(point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CriticalDestroy(Critical *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(c->table));
  PetscFunctionReturn(PETSC_SUCCESS);
}
