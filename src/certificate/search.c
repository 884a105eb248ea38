/* Each candidate has a rate that it cannot exceed, and that falls as the hurdles go by. Only the most promising one is
   ever worked on, so that most are never made. */
#include "search.h"
#include "comparison.h"
#include "signs.h"
#include "transit.h"

#define MOST_CANDIDATES (2 * COMPARISON_RATES + 3)

typedef enum {
  FROM_COMPARISON,
  FROM_SLACK,     /* the same, with slack for its steepness */
  FROM_MEANS,     /* of the smoothest of those: where a speed passes through 0, l/r is singular */
  FROM_SIGNS,     /* for the equation */
  FROM_GRID_SIGNS /* the same, counting what the run's grid takes */
} WeightSource;

typedef struct {
  WeightSource source;
  PetscReal    sigma, span;
  Hurdle       next;
  Weights     *weights;
  Confirmation verdict;
} Candidate;

typedef struct {
  MPI_Comm        comm;
  PetscMPIInt     rank;
  Network         network[CONFIRMED];
  Weighing        weighing[CONFIRMED];
  PetscBool       created[CONFIRMED];
  PetscReal      *size;
  Comparison     *comparison; /* on the first rank alone, since processors of different kinds might not round alike */
  ComparisonRates rates;
  Candidate       candidate[MOST_CANDIDATES];
  int             count;
  PetscReal       allowed;    /* the best rate on the reference grid */
  PetscBool       unresolved; /* a speed is, by that grid */
} CandidateSearch;

/* The model loses the share mu H/2 of the rate, as the grid does. With twice the points that is the smaller loss at any
   order. Couplings add to it, and so several fields get more cells. */
PetscInt SearchCells(PetscInt fields, PetscInt points, PetscBool varies)
{
  const PetscInt most = PetscMin(512, 1024 / fields);

  return varies || points > most / 2 ? most : PetscMin(most, PetscMax(2 * points, 128 * fields));
}

static void Offer(CandidateSearch *s, WeightSource source, PetscReal sigma)
{
  s->candidate[s->count++] = (Candidate){source, .sigma = sigma};
}

static PetscErrorCode Propose(CandidateSearch *s)
{
  const Network   *model = &s->network[ON_MODEL];
  const PetscReal *rate  = s->rates.rate;
  PetscReal        signs = 0;

  PetscFunctionBegin;
  if (s->rank == 0) PetscCall(ComparisonCreate(model, s->size, &s->rates, &s->comparison));
  PetscCallMPI(MPI_Bcast(&s->rates, sizeof s->rates, MPI_BYTE, 0, s->comm));
  /* Without a conflict of signs, those weights are only smoother than the comparison system's. */
  if (NetworkIsLine(model) && SignsConflict(model->line[0])) signs = PETSC_MAX_REAL / 2;
  else if (NetworkIsLine(model) && CounterCurrent(model->line[0]))
    signs = rate[0] > 0 ? 0.95 * rate[0] : PETSC_MAX_REAL / 2;
  Offer(s, FROM_SIGNS, signs);
  Offer(s, FROM_GRID_SIGNS, 0);
  Offer(s, FROM_COMPARISON, s->rates.loop);
  for (int k = 0; k < COMPARISON_RATES; k++) {
    if (k > 0) Offer(s, FROM_SLACK, rate[k]);
    Offer(s, FROM_COMPARISON, rate[k]);
  }
  Offer(s, FROM_MEANS, rate[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Flatten(PetscInt fields, Weights *weights)
{
  Weights flat;

  PetscFunctionBegin;
  PetscCall(WeightsCreate(fields, 1, &flat));
  for (PetscInt k = 0; k < (weights->pieces + 1) * fields; k++)
    for (PetscInt knot = 0; knot < 2; knot++) {
      flat.log_weight[knot * fields + k % fields] += weights->log_weight[k] / (PetscReal)(weights->pieces + 1);
      flat.log_shape[knot * fields + k % fields] += weights->log_shape[k] / (PetscReal)(weights->pieces + 1);
    }
  PetscCall(WeightsDestroy(weights));
  *weights = flat;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields of line k, or after the last line the taps. */
static PetscInt PartFieldCount(const Network *network, PetscInt k)
{
  return k < network->lines ? network->line[k]->equation->fields : network->taps;
}

/* Gives the largest unknown weights of at most 1, so that V has its units, and returns the span. Each line counts as if
   it were as long as the first, and so does a state. */
static PetscReal Normalize(const Network *model, const PetscReal size[], Weights weights[])
{
  const PetscReal unit    = model->lines ? model->line[0]->grid.length[0] : 1;
  LyapRange       range   = RangeEmpty();
  PetscReal       largest = 0;

  for (PetscInt k = 0; k <= model->lines; k++) {
    const PetscInt  fields = PartFieldCount(model, k);
    const PetscReal length = k < model->lines ? model->line[k]->grid.length[0] : 1;

    for (PetscInt i = 0; i < (k < model->lines ? fields : model->states); i++, size++) {
      const PetscReal shift = 2 * log(*size) + log(length / unit);

      largest = PetscMax(largest, *size);
      for (PetscInt knot = 0; knot <= weights[k].pieces; knot++)
        RangeCover(&range, weights[k].log_weight[knot * fields + i] + shift);
    }
  }
  largest = log(largest);
  for (PetscInt k = 0; k <= model->lines; k++)
    for (PetscInt j = 0; j < (weights[k].pieces + 1) * PartFieldCount(model, k); j++)
      weights[k].log_weight[j] -= range.high - 2 * largest, weights[k].log_shape[j] -= largest;
  return exp(range.high - range.low);
}

/* On the first rank. */
static PetscErrorCode MakeWeights(CandidateSearch *s, Candidate *c)
{
  const Network  *model = &s->network[ON_MODEL];
  const PetscBool signs = c->source == FROM_SIGNS || c->source == FROM_GRID_SIGNS, means = c->source == FROM_MEANS;

  PetscFunctionBegin;
  if (signs) PetscCall(SignsSearch(model->line[0], s->size, c->source == FROM_GRID_SIGNS, c->weights, &c->sigma));
  else
    PetscCall(ComparisonWeights(s->comparison, means ? s->rates.rate[COMPARISON_RATES - 1] : c->sigma,
                                c->source == FROM_SLACK, c->weights, &c->span));
  if (isinf(c->span)) c->sigma = 0;
  if (c->sigma == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; means && k < model->lines; k++) PetscCall(Flatten(PartFieldCount(model, k), &c->weights[k]));
  c->span = Normalize(model, s->size, c->weights);
  for (PetscInt k = 0; !signs && !means && k < model->lines; k++) WeightsFactorSpeed(&c->weights[k], model->line[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Make(CandidateSearch *s, Candidate *c)
{
  const Network *model = &s->network[ON_MODEL];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(model->lines + 1, &c->weights));
  if (s->rank == 0) PetscCall(MakeWeights(s, c));
  for (PetscInt k = 0; k < model->lines + (model->taps > 0); k++) {
    Weights  *weights = &c->weights[k];
    PetscReal head[3] = {c->sigma, c->span, (PetscReal)weights->pieces};

    PetscCallMPI(MPI_Bcast(head, 3, MPIU_REAL, 0, s->comm));
    c->sigma = head[0], c->span = head[1];
    if (c->sigma == 0) break;
    if (s->rank) PetscCall(WeightsCreate(PartFieldCount(model, k), (PetscInt)head[2], weights));
    PetscCallMPI(MPI_Bcast(weights->log_weight, (PetscMPIInt)weights->count, MPIU_REAL, 0, s->comm));
  }
  /* Its neighbour in the list is worth a search once the grid has taken a fifth of the rate. */
  if (c->source == FROM_SIGNS) c[1].sigma = 0.8 * c->sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lowers a candidate's rate until it holds at its next hurdle, or to 0 if it does not hold at `useful`. On a fine grid
   the first try holds. */
static PetscErrorCode Lower(CandidateSearch *s, Candidate *c, PetscReal useful)
{
  static const PetscReal share[] = {0.999, 0.995, 0.98, 0.92, 0.7, 0.3, 0.05, 0.002};
  const Network         *network = &s->network[c->next];
  LyapRange              rate    = {0, c->sigma};
  size_t                 tries   = 0;
  PetscReal              loss    = 0;

  PetscFunctionBegin;
  PetscCall(NetworkWeigh(network, c->weights, &s->weighing[c->next]));
  while (rate.high > 1.006 * rate.low && rate.high > useful &&
         (rate.low > 0 || tries < PETSC_STATIC_ARRAY_LENGTH(share))) {
    const PetscReal sigma = rate.low > 0 ? RangeCenter(rate) : PetscMax(share[tries] * c->sigma, useful);
    Confirmation    verdict;

    PetscCall(NetworkConfirm(network, c->weights, &s->weighing[c->next], sigma, &verdict));
    if (verdict.holds) rate.low = sigma, c->verdict = verdict;
    else rate.high = sigma;
    tries++;
  }
  for (PetscInt k = 0; c->next == ON_REFERENCE && rate.low > 0 && k < network->lines; k++)
    loss = fmax(loss, TransitLoss(network->line[k], &c->weights[k]));
  c->sigma = PetscMax(rate.low - loss, 0);
  PetscCallMPI(MPI_Bcast(&c->sigma, 1, MPIU_REAL, 0, s->comm));
  if (c->next == ON_REFERENCE) s->allowed = PetscMax(s->allowed, c->sigma);
  if (isinf(loss)) s->unresolved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rate is worth a little more if steps can be tested against it, or if it needs no more work. */
static PetscReal Worth(const Candidate *c)
{
  return (c->span < TESTED_SPAN ? 1.04 : 1) * (c->next == CONFIRMED ? 1.01 : 1);
}

/* The most promising candidate, and the worth of the best that is confirmed. */
static Candidate *Favourite(CandidateSearch *s, PetscReal *confirmed)
{
  Candidate *chosen = NULL;
  PetscReal  best   = 0;

  *confirmed = 0;
  for (Candidate *c = s->candidate; c < s->candidate + s->count; c++) {
    const PetscReal value = c->sigma * Worth(c);

    if (value > best) best = value, chosen = c;
    if (c->next == CONFIRMED) *confirmed = PetscMax(*confirmed, value);
  }
  return chosen;
}

static PetscErrorCode Conclude(CandidateSearch *s, const Candidate *chosen, SearchOutcome *outcome)
{
  const char *basis = "no weighted energy was found that decays, which is no verdict on stability";

  PetscFunctionBegin;
  *outcome = (SearchOutcome){0};
  if (chosen) {
    PetscCall(NetworkWeigh(&s->network[ON_GRID], chosen->weights, &s->weighing[ON_GRID]));
    *outcome = (SearchOutcome){chosen->sigma, chosen->span, .verdict = chosen->verdict};
    basis    = NetworkIsLine(&s->network[ON_GRID])
                   ? "a weighted energy, confirmed by a Cholesky factorization on this grid"
                   : "a weighted energy that meets the small-gain condition, confirmed on this grid";
  } else if (s->unresolved) basis = "a speed has a feature that is too narrow for the search";
  else if (s->allowed > 0) basis = "the weights that suit the equation fail on this grid; a finer one may confirm them";
  if (chosen && chosen->sigma < s->allowed / 2)
    PetscCall(PetscSNPrintf(outcome->basis, sizeof outcome->basis,
                            "%s (narrower elements would approach %.3g, and -certify_tight the true rate)", basis,
                            s->allowed));
  else PetscCall(PetscStrncpy(outcome->basis, basis, sizeof outcome->basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchWeights(MPI_Comm comm, NetworkFn *create, void *ctx, PetscReal size[], PetscReal w[],
                             SearchOutcome *outcome)
{
  CandidateSearch s = {comm, .size = size, .weighing[ON_GRID].w = w, .created[ON_MODEL] = PETSC_TRUE};
  Candidate      *c;
  PetscReal       confirmed;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &s.rank));
  PetscCall(create(ON_MODEL, &s.network[ON_MODEL], ctx));
  PetscCall(Propose(&s));
  for (; (c = Favourite(&s, &confirmed)) && c->next != CONFIRMED; c->next++) {
    if (!s.created[c->next]) PetscCall(create(c->next, &s.network[c->next], ctx));
    s.created[c->next] = PETSC_TRUE;
    if (c->next == ON_MODEL) PetscCall(Make(&s, c));
    else PetscCall(Lower(&s, c, confirmed / Worth(c)));
  }
  PetscCall(Conclude(&s, c, outcome));
  PetscCall(ComparisonDestroy(&s.comparison));
  for (c = s.candidate; c < s.candidate + s.count; c++) {
    for (PetscInt k = 0; c->weights && k <= s.network[ON_MODEL].lines; k++) PetscCall(WeightsDestroy(&c->weights[k]));
    PetscCall(PetscFree(c->weights));
  }
  if (s.weighing[ON_GRID].w == w) s.weighing[ON_GRID].w = NULL;
  for (int grid = 0; grid < CONFIRMED; grid++) {
    PetscCall(WeighingDestroy(&s.weighing[grid]));
    PetscCall(NetworkDestroy(&s.network[grid]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
