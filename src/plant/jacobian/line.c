#include "line.h"
#include "balance/space/tiles.h"

static const ElementKernels *KernelsOf(const LineSolver *line)
{
  return LYAP_FOR_TARGET(&LineElements, line->linear->part->patch.target);
}

static void SortFields(LineSolver *line)
{
  const Linear *linear = line->linear;
  uint64_t      moves  = 0;

  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    moves |= (uint64_t)1 << pair->row | (uint64_t)1 << pair->column;
  for (int k = 0; k < linear->fields; k++)
    if (!(moves >> k & 1)) line->slot[line->place[k] = line->staying++] = k;
  for (int k = 0; k < linear->fields; k++)
    if (moves >> k & 1) line->slot[line->place[k] = line->staying + line->moving++] = k;
}

static void AddChannel(LineSolver *line, Channel channel)
{
  for (const Channel *c = line->channel; c < line->channel + line->channels; c++)
    if (c->slot == channel.slot && c->from == channel.from && c->flux == channel.flux) return;
  line->channel[line->channels++] = channel;
}

/* From the low side come traces, unless the neighbour forms the flux from its own speeds. From the high side comes a
   flux; and a trace too if the jump in FORM_SCALED is weighed otherwise than that. */
static void FindChannels(LineSolver *line, Way from)
{
  const Linear *linear = line->linear;
  const Patch  *patch  = &linear->part->patch;

  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++) {
    const LineTerms *terms  = patch->work->terms[pair->row];
    const PetscBool  scaled = terms->form == FORM_SCALED && terms->speed.formula;
    const PetscBool  flux   = from == WAY_LOW
                                  ? terms->form == FORM_FLUX && terms->speed.formula
                                  : !scaled || terms->diffusion.formula || PatchField(patch, pair->row)->flux[0];
    const PetscBool  onward = terms->speed.fixed && !terms->speed.value.step && *terms->speed.value.at >= 0;

    if (!pair->block[0][from]) continue;
    AddChannel(line, (Channel){flux ? pair->row : pair->column, from, flux});
    if (from == WAY_HIGH && scaled && !onward && (terms->speed.value.step || patch->work->area))
      AddChannel(line, (Channel){pair->row, from, PETSC_FALSE});
  }
}

static PetscErrorCode EliminationsCreate(size_t vectors, size_t lanes, int size, int steps, Eliminations *all)
{
  PetscFunctionBegin;
  *all = (Eliminations){.size = size, .steps = steps};
  PetscCall(NumbersCreate((int64_t)(vectors * lanes) * size * size, &all->matrix));
  PetscCall(NumbersCreate((int64_t)(vectors * lanes) * steps, &all->pivot));
  PetscCall(PetscMalloc1(vectors * (2 * (size_t)steps + 1), &all->swaps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EliminationsDestroy(Eliminations *all)
{
  PetscFunctionBegin;
  PetscCall(NumbersDestroy(&all->matrix));
  PetscCall(NumbersDestroy(&all->pivot));
  PetscCall(PetscFree(all->swaps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineSolverCreate(const Plant *plant, PetscInt region, const Linear *linear, LineSolver *line)
{
  const Grid *grid = &plant->part[region].grid;

  PetscFunctionBegin;
  *line = (LineSolver){.comm = PETSC_COMM_SELF};
  if (grid->parts[0] > 1)
    PetscCallMPI(MPI_Comm_split(plant->comm, linear->part ? 0 : MPI_UNDEFINED, plant->rank, &line->comm));
  if (!linear->part) PetscFunctionReturn(PETSC_SUCCESS);
  line->linear = linear;
  SortFields(line);
  FindChannels(line, WAY_LOW);
  const int    up = line->channels, p = grid->order;
  const size_t lanes = (size_t)KernelsOf(line)->lanes, vectors = ((size_t)grid->owned + lanes - 1) / lanes;

  FindChannels(line, WAY_HIGH);
  PetscCall(
      EliminationsCreate(line->staying ? vectors * (size_t)p : 1, lanes, linear->fields, line->staying, &line->nodes));
  PetscCall(EliminationsCreate(vectors, lanes, line->moving * p + line->channels, line->moving * p, &line->elements));
  PetscCall(NumbersCreate((int64_t)(vectors * lanes) * (linear->fields * p + line->elements.size), &line->partial));
  if (line->channels)
    PetscCall(ChainCreate(line->comm, plant->target, grid->elements[0], grid->first[0], grid->owned, up,
                          line->channels - up, plant->sheet->region[region].periodic[0], &line->chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineSolverDestroy(LineSolver *line)
{
  PetscFunctionBegin;
  if (!line->linear) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EliminationsDestroy(&line->nodes));
  PetscCall(EliminationsDestroy(&line->elements));
  PetscCall(NumbersDestroy(&line->partial));
  PetscCall(ChainDestroy(&line->chain));
  if (line->comm != PETSC_COMM_SELF) PetscCallMPI(MPI_Comm_free(&line->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineSolverFactor(LineSolver *line, PetscReal shift, const PetscReal size[])
{
  PetscReal unit[DENSE_MAX];

  PetscFunctionBegin;
  if (!line->linear) PetscFunctionReturn(PETSC_SUCCESS);
  KernelsOf(line)->factor(line, shift, size);
  for (int k = 0; k < line->channels; k++) unit[k] = size[line->channel[k].slot];
  if (line->channels) PetscCall(ChainFactor(&line->chain, unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineSolverApply(LineSolver *line, const PetscReal r[], PetscReal y[])
{
  PetscFunctionBeginHot;
  if (!line->linear) PetscFunctionReturn(PETSC_SUCCESS);
  KernelsOf(line)->forward(line, r);
  if (line->channels) PetscCall(ChainSolve(&line->chain));
  KernelsOf(line)->backward(line, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}
