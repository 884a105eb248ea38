/* What a restart keeps of the integrator. */
#include "integratorimpl.h"

/* The saved state: these numbers, and then the pieces. */
enum {
  SAVED_TIME,
  SAVED_STEPS,
  SAVED_REJECTIONS,
  SAVED_HEAD
};
#define SAVED_PIECES 7

typedef struct {
  void  *data;
  size_t bytes;
} SavedPiece;

static void ListPieces(const Integrator *s, SavedPiece piece[SAVED_PIECES])
{
  const size_t n = (size_t)s->plant->sheet->unknowns;

  piece[0] = (SavedPiece){(void *)&s->memory, sizeof(s->memory)};
  piece[1] = (SavedPiece){s->accuracy.unknown, n * sizeof(Magnitude)};
  piece[2] = (SavedPiece){s->accuracy.largest, n * sizeof(PetscReal)};
  piece[3] = (SavedPiece){s->pace.unknown, n * sizeof(UnknownPace)};
  piece[4] = (SavedPiece){s->signs.unknown, n * sizeof(UnknownSign)};
  piece[5] = (SavedPiece){s->spikes.searched, n * sizeof(PetscReal)};
  piece[6] = (SavedPiece){(void *)&s->spikes.list, sizeof(SpikeList)};
}

PetscInt IntegratorStateSize(const Integrator *s)
{
  SavedPiece piece[SAVED_PIECES];
  size_t     bytes = 0;

  ListPieces(s, piece);
  for (int k = 0; k < SAVED_PIECES; k++) bytes += piece[k].bytes;
  return SAVED_HEAD + (PetscInt)(bytes / sizeof(PetscReal));
}

PetscErrorCode IntegratorGetState(Integrator *s, PetscReal state[])
{
  SavedPiece piece[SAVED_PIECES];

  PetscFunctionBegin;
  state[SAVED_TIME]       = LyapTSTime(s->ts);
  state[SAVED_STEPS]      = (PetscReal)LyapTSSteps(s->ts);
  state[SAVED_REJECTIONS] = (PetscReal)LyapTSRejections(s->ts);
  ListPieces(s, piece);
  state += SAVED_HEAD;
  for (int k = 0; k < SAVED_PIECES; state += piece[k++].bytes / sizeof(PetscReal))
    memcpy(state, piece[k].data, piece[k].bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorSetState(Integrator *s, const PetscReal state[], PetscBool new_step)
{
  SavedPiece piece[SAVED_PIECES];
  StepMemory memory;
  PetscBool  sound = isfinite(state[SAVED_TIME]);

  PetscFunctionBegin;
  memcpy(&memory, state + SAVED_HEAD, sizeof(memory));
  for (PetscInt k = SAVED_STEPS; k < IntegratorStateSize(s); k++)
    sound = sound && !isnan(state[k]) && (k >= SAVED_HEAD || (state[k] >= 0 && state[k] < (PetscReal)PETSC_INT_MAX));
  PetscCheck(sound && memory.scheme >= 0 && memory.scheme < SCHEMES && memory.h > 0 && memory.ceiling > 0,
             s->plant->comm, PETSC_ERR_ARG_WRONG, "The saved state is damaged: its steps make no sense");
  LyapTSTime(s->ts)       = state[SAVED_TIME];
  LyapTSSteps(s->ts)      = (PetscInt)state[SAVED_STEPS];
  LyapTSRejections(s->ts) = (PetscInt)state[SAVED_REJECTIONS];
  ListPieces(s, piece);
  state += SAVED_HEAD;
  for (int k = 0; k < SAVED_PIECES; state += piece[k++].bytes / sizeof(PetscReal))
    memcpy(piece[k].data, state, piece[k].bytes);
  if (!IntegratorScheme(s)) s->memory.scheme = IntegratorFirstScheme(s);
  for (int k = 0; sound && k < s->spikes.list.count; k++)
    sound = k < MAX_SPIKES && s->spikes.list.spike[k].unknown >= 0 &&
            s->spikes.list.spike[k].unknown < (PetscReal)s->plant->sheet->unknowns;
  PetscCheck(sound, s->plant->comm, PETSC_ERR_ARG_WRONG,
             "The saved state is damaged: it names an unknown that there is not");
  AccuracyPublish(&s->accuracy);
  SignsPublish(&s->signs);
  PetscCall(IntegratorLoadState(s));
  if (s->dynamics.storage)
    PetscCall(StorageEvaluate(s->dynamics.storage, LyapTSTime(s->ts), s->step.start.x, s->step.start.m));
  s->max_dt = StepAllowed(s, IntegratorScheme(s));
  if (new_step) IntegratorProposeFirstStep(s);
  else StepAnnounce(s);
  PetscFunctionReturn(PETSC_SUCCESS);
}
