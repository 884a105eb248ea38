#include "model/batch.h"
#include "compat.h"
#include "model/compiled.h"

struct Batch {
  Formula     formula; /* all of them; it is never finished */
  Evaluator   evaluator;
  int         results, apart; /* the second: the work of the formulas one by one */
  int        *root, *place;   /* of each result: its node, and its place in the caller's list */
  PetscReal **result;
};

/* In passes of arithmetic, of which a function such as exp takes about 8. */
static int Work(const Passes *passes)
{
  int work = 0;

  for (int k = 0; k < passes->count; k++) work += OperationCallsLibm(passes->passes[k].op) ? 8 : 1;
  return work;
}

static bool Compile(PetscInt count, const Expression formulas[], Batch *batch)
{
  VariableSet     scalars = {{UINT64_MAX, UINT64_MAX}};
  EvaluatorTarget target  = TARGET_PORTABLE;

  if (!FormulaBegin(&batch->formula)) return false;
  for (int k = 0; k < count; k++) {
    if (!formulas[k]) continue;
    for (int word = 0; word < 2; word++) scalars.bits[word] &= formulas[k]->scalars.bits[word];
    target = formulas[k]->target;
    batch->apart += Work(&formulas[k]->evaluator.passes);
    batch->place[batch->results]  = k;
    batch->root[batch->results++] = FormulaInclude(&batch->formula, &formulas[k]->formula);
  }
  return !batch->formula.failed &&
         (!batch->results ||
          EvaluatorCreateForNodes(&batch->formula, batch->results, batch->root, scalars, target, &batch->evaluator));
}

PetscErrorCode BatchCreate(PetscInt count, const Expression formulas[], Batch **batch)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(batch));
  PetscCall(PetscMalloc1(count, &(*batch)->root));
  PetscCall(PetscMalloc1(count, &(*batch)->place));
  PetscCall(PetscMalloc1(count, &(*batch)->result));
  if (!Compile(count, formulas, *batch)) PetscCall(BatchDestroy(batch));
  PetscCheck(*batch, PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BatchEvaluate(Batch *batch, PetscInt n, const PetscReal *const variables[], PetscReal *const result[])
{
  for (int k = 0; k < batch->results; k++) batch->result[k] = result[batch->place[k]];
  if (n > 0 && batch->results) EvaluatorRunAll(&batch->evaluator, (size_t)n, variables, batch->result);
}

PetscBool BatchSaves(const Batch *batch)
{
  return Work(&batch->evaluator.passes) < batch->apart;
}

PetscErrorCode BatchDestroy(Batch **batch)
{
  PetscFunctionBegin;
  if (!*batch) PetscFunctionReturn(PETSC_SUCCESS);
  EvaluatorDestroy(&(*batch)->evaluator);
  FormulaDestroy(&(*batch)->formula);
  PetscCall(PetscFree((*batch)->root));
  PetscCall(PetscFree((*batch)->place));
  PetscCall(PetscFree((*batch)->result));
  PetscCall(PetscFree(*batch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
