/* Weights are sought on a small model that every rank holds. They must then pass on a reference grid, which stands for
   the equation itself, so that a coarse grid's damping certifies nothing; and last on the run's own grid. */
#include "comparison.h"
#include "confirm.h"
#include "finding.h"
#include "signs.h"
#include "transit.h"

#define MOST_CANDIDATES (COMPARISON_CANDIDATES + 2)

typedef enum {
  ON_REFERENCE,
  ON_GRID,
  CONFIRMED
} Hurdle;

typedef struct {
  Weights      weights; /* sigma falls as the stages go by */
  Hurdle       next;
  Confirmation verdict;
} Candidate;

typedef struct {
  const Outset *outset;
  Reach        *reach;
  LineModel    *line[CONFIRMED];
  PetscReal    *w[CONFIRMED];
  PetscReal     size[LYAP_MAX_FIELDS];
  Candidate     candidate[MOST_CANDIDATES];
  int           count;
  PetscBool     unresolved; /* a speed is, by the reference grid */
} CandidateSearch;

/* Where a speed passes through 0, l/r is singular, and weights that do not vary along z do better. */
static PetscErrorCode Flatten(PetscInt fields, const Weights *from, PetscReal sigma, Weights *flat)
{
  PetscFunctionBegin;
  PetscCall(WeightsCreate(fields, 1, flat));
  flat->sigma = sigma, flat->span = from->span;
  for (PetscInt k = 0; k < (from->pieces + 1) * fields; k++)
    for (PetscInt knot = 0; knot < 2; knot++) {
      flat->log_weight[knot * fields + k % fields] += from->log_weight[k] / (PetscReal)(from->pieces + 1);
      flat->log_shape[knot * fields + k % fields] += from->log_shape[k] / (PetscReal)(from->pieces + 1);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest field gets weights of at most 1, so that V has its units. */
static void Normalize(PetscInt fields, const PetscReal size[], Weights *weights)
{
  const PetscInt n       = (weights->pieces + 1) * fields;
  LyapRange      range   = RangeEmpty();
  PetscReal      largest = 0;

  for (PetscInt i = 0; i < fields; i++) largest = PetscMax(largest, size[i]);
  for (PetscInt k = 0; k < n; k++) RangeCover(&range, weights->log_weight[k] + 2 * log(size[k % fields] / largest));
  for (PetscInt k = 0; k < n; k++) weights->log_weight[k] -= range.high, weights->log_shape[k] -= log(largest);
  weights->span = exp(range.high - range.low);
}

static PetscErrorCode Propose(CandidateSearch *s, PetscInt cells, Weights weights[])
{
  const PetscInt fields = s->reach->equation->fields;
  LineModel     *model;
  PetscMPIInt    rank;
  int            more = 0;

  PetscFunctionBegin;
  PetscCall(LineCreate(s->reach, 1, cells, &model));
  PetscCallMPI(MPI_Comm_rank(s->reach->comm, &rank));
  for (PetscInt i = 0; i < fields; i++) s->size[i] = s->outset->scale[i];
  if (rank == 0) {
    PetscCall(ComparisonSearch(model, PetscMax(s->reach->grid->largest[0], model->grid.largest[0]), s->size, weights,
                               &s->count));
    if (s->count) {
      PetscCall(Flatten(fields, &weights[s->count - 1], weights[0].sigma, &weights[s->count]));
      s->count++;
    }
    PetscCall(SignsSearch(model, s->size, &weights[s->count], &more));
    s->count += more;
    for (int k = 0; k < s->count; k++) {
      Normalize(fields, s->size, &weights[k]);
      if (weights[k].pieces == cells) WeightsFactorSpeed(&weights[k], model);
    }
  }
  PetscCall(LineDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One rank searches, since processors of different kinds might not round alike. */
static PetscErrorCode Share(CandidateSearch *s, const Weights weights[])
{
  const MPI_Comm comm                     = s->reach->comm;
  const PetscInt fields                   = s->reach->equation->fields;
  PetscReal      head[MOST_CANDIDATES][3] = {{0}};

  PetscFunctionBegin;
  for (int k = 0; k < s->count; k++)
    head[k][0] = (PetscReal)weights[k].pieces, head[k][1] = weights[k].sigma, head[k][2] = weights[k].span;
  PetscCallMPI(MPI_Bcast(head, 3 * MOST_CANDIDATES, MPIU_REAL, 0, comm));
  for (s->count = 0; s->count < MOST_CANDIDATES && head[s->count][0] > 0; s->count++) {
    Weights *shared = &s->candidate[s->count].weights;

    if (weights[s->count].pieces) *shared = weights[s->count];
    else PetscCall(WeightsCreate(fields, (PetscInt)head[s->count][0], shared));
    shared->sigma = head[s->count][1], shared->span = head[s->count][2];
    PetscCallMPI(MPI_Bcast(shared->log_weight, (PetscMPIInt)shared->count, MPIU_REAL, 0, comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lowers a candidate's rate until it holds at its next stage, or to 0 if it does not hold at `useful`. On a fine grid
   the first try holds. */
static PetscErrorCode Lower(CandidateSearch *s, Candidate *candidate, PetscReal useful)
{
  static const PetscReal share[] = {0.999, 0.995, 0.98, 0.92, 0.7, 0.3, 0.05, 0.002};
  const LineModel       *line    = s->line[candidate->next];
  Weights               *weights = &candidate->weights;
  LyapRange              rate    = {0, weights->sigma};
  size_t                 tries   = 0;
  PetscReal              loss    = 0;

  PetscFunctionBegin;
  WeightsOnLine(weights, line, s->w[candidate->next]);
  while (rate.high > 1.006 * rate.low && rate.high > useful &&
         (rate.low > 0 || tries < PETSC_STATIC_ARRAY_LENGTH(share))) {
    const PetscReal sigma = rate.low > 0 ? RangeCenter(rate) : PetscMax(share[tries] * weights->sigma, useful);
    Confirmation    verdict;

    PetscCall(Confirm(line, weights, s->w[candidate->next], sigma, &verdict));
    if (verdict.holds) rate.low = sigma, candidate->verdict = verdict;
    else rate.high = sigma;
    tries++;
  }
  if (candidate->next == ON_REFERENCE && rate.low > 0) PetscCall(TransitLoss(s->reach, line, weights, &loss));
  weights->sigma = PetscMax(rate.low - loss, 0);
  if (isinf(loss)) s->unresolved = PETSC_TRUE;
  candidate->next++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rate is worth a little more if steps can be tested against it, or if it needs no more work. */
static PetscReal Worth(const Candidate *candidate)
{
  return (candidate->weights.span < TESTED_SPAN ? 1.04 : 1) * (candidate->next == CONFIRMED ? 1.01 : 1);
}

static PetscErrorCode CreateLine(CandidateSearch *s, Hurdle stage, PetscInt cells, Vec *weights)
{
  PetscFunctionBegin;
  if (stage == ON_REFERENCE) {
    PetscCall(LineCreate(s->reach, 2, cells, &s->line[stage]));
    PetscCall(PetscMalloc1(2 * cells * s->reach->equation->fields, &s->w[stage]));
  } else {
    PetscCall(LineCreateDistributed(s->reach, &s->line[stage]));
    PetscCall(VecDuplicate(s->outset->X, weights));
    PetscCall(VecGetArray(*weights, &s->w[stage]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Always works on the most promising candidate, until that one is confirmed. */
static PetscErrorCode Choose(CandidateSearch *s, PetscInt cells, FoundWeights *finding, Candidate **chosen)
{
  PetscFunctionBegin;
  for (;;) {
    PetscReal best = 0, confirmed = 0;

    *chosen = NULL;
    for (Candidate *c = s->candidate; c < s->candidate + s->count; c++) {
      const PetscReal value = c->weights.sigma * Worth(c);

      if (value > best) best = value, *chosen = c;
      if (c->next == CONFIRMED) confirmed = PetscMax(confirmed, value);
    }
    if (!*chosen || (*chosen)->next == CONFIRMED) PetscFunctionReturn(PETSC_SUCCESS);
    if (!s->line[(*chosen)->next]) PetscCall(CreateLine(s, (*chosen)->next, cells, &finding->weights));
    PetscCall(Lower(s, *chosen, confirmed / Worth(*chosen)));
    PetscCallMPI(MPI_Bcast(&(*chosen)->weights.sigma, 1, MPIU_REAL, 0, s->reach->comm));
  }
}

PetscErrorCode FindOnLine(const Outset *outset, Reach *reach, FoundWeights *finding)
{
  const PetscInt  cells                    = PetscMin(512, 1024 / reach->equation->fields);
  Weights         weights[MOST_CANDIDATES] = {{0}};
  CandidateSearch s                        = {.outset = outset, .reach = reach};
  Candidate      *chosen;

  PetscFunctionBegin;
  PetscCall(Propose(&s, cells, weights));
  PetscCall(Share(&s, weights));
  PetscCall(Choose(&s, cells, finding, &chosen));
  if (chosen) {
    WeightsOnLine(&chosen->weights, s.line[ON_GRID], s.w[ON_GRID]);
    finding->sigma = chosen->weights.sigma, finding->span = chosen->weights.span;
    finding->basis = "a weighted energy, confirmed by a Cholesky factorization on this grid";
    memcpy(finding->price, chosen->verdict.price, sizeof finding->price);
  } else if (s.unresolved) finding->basis = "a speed has a feature that is too narrow for the search";
  else if (s.line[ON_GRID])
    finding->basis = "the weights that suit the equation fail on this grid; a finer one may confirm them";
  else finding->basis = "no weighted energy was found that decays, which is no verdict on stability";
  if (finding->weights) PetscCall(VecRestoreArray(finding->weights, &s.w[ON_GRID]));
  if (!chosen) PetscCall(VecDestroy(&finding->weights));
  PetscCall(PetscFree(s.w[ON_REFERENCE]));
  for (int stage = 0; stage < CONFIRMED; stage++) PetscCall(LineDestroy(&s.line[stage]));
  for (int k = 0; k < s.count; k++) PetscCall(WeightsDestroy(&s.candidate[k].weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}
