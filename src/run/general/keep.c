/* The data set holds the head below, the library's state, and the fields. */
#include "keep.h"

#define SET "tables/check"

enum {
  HEAD_CHECKSUM,
  HEAD_TIME,
  HEAD_SINCE,
  HEAD_ROUGHEST,
  HEAD_UNSEEN,
  HEAD_STATE = HEAD_UNSEEN + LYAP_MAX_FIELDS,
  HEAD_MOST  = HEAD_STATE + LYAP_BALANCE_STATE_SIZE(LYAP_MAX_FIELDS)
};

typedef struct {
  RunShape   head, field;
  PetscInt   fields;
  PetscInt64 count;
} KeptLayout;

static PetscErrorCode Lay(LyapCheck check, KeptLayout *layout)
{
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(check->follower, &info));
  *layout           = (KeptLayout){.head.dim = 1, .field.dim = info.dimensions, .fields = info.fields};
  layout->head.n[0] = layout->head.count[0] = HEAD_STATE + LYAP_BALANCE_STATE_SIZE(info.fields);
  PetscCall(PetscArraycpy(layout->field.n, info.n, 3));
  PetscCall(PetscArraycpy(layout->field.first, info.first, 3));
  PetscCall(PetscArraycpy(layout->field.count, info.count, 3));
  layout->count = layout->head.n[0] + info.fields * (PetscInt64)RunShapeCount(&layout->field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt64 Offset(const KeptLayout *layout, PetscInt field)
{
  return layout->head.n[0] + field * (PetscInt64)RunShapeCount(&layout->field);
}

/* A sum of the bits, which does not depend on their order. */
static uint64_t Sum(size_t n, const PetscReal values[])
{
  uint64_t sum = 0, bits;

  for (size_t i = 0; i < n; i++) {
    memcpy(&bits, &values[i], sizeof(bits));
    sum += bits ^ bits >> 32;
  }
  return sum;
}

static PetscErrorCode Checksum(LyapCheck check, const KeptLayout *layout, uint64_t own, const PetscReal head[],
                               PetscReal *checksum)
{
  PetscFunctionBegin;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_UINT64_T, MPI_SUM, PetscObjectComm((PetscObject)check->leader)));
  *checksum = (PetscReal)(1 + (own + Sum((size_t)layout->head.n[0] - 1, head + 1)) % (UINT64_C(1) << 50));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KeepReserve(LyapCheck check, RunFile file)
{
  KeptLayout layout;

  PetscFunctionBegin;
  if (!check || !file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Lay(check, &layout));
  PetscCall(RunFileReserve(file, SET, layout.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetTime(LyapBalance b, PetscReal *t)
{
  TS ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSGetTime(ts, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KeepCheck(LyapCheck check, RunFile file)
{
  PetscReal   head[HEAD_MOST] = {0}, *values;
  uint64_t    sum             = 0;
  PetscInt64  room;
  PetscMPIInt rank;
  KeptLayout  layout;

  PetscFunctionBegin;
  if (!check || !file || check->failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Lay(check, &layout));
  PetscCall(RunFileGetRoom(file, SET, &room));
  PetscCall(GetTime(check->follower, &head[HEAD_TIME]));
  if (room != layout.count || head[HEAD_TIME] == check->since) PetscFunctionReturn(PETSC_SUCCESS);
  head[HEAD_SINCE]    = check->since;
  head[HEAD_ROUGHEST] = check->roughest;
  PetscCall(PetscArraycpy(head + HEAD_UNSEEN, check->unseen, layout.fields));
  PetscCall(LyapBalanceGetState(check->follower, head + HEAD_STATE));
  PetscCall(PetscMalloc1(RunShapeCountBox(&layout.field) + 1, &values));
  for (PetscInt i = 0; i < layout.fields; i++) {
    PetscCall(LyapBalanceGetField(check->follower, i, values));
    PetscCall(RunFilePutBox(file, SET, Offset(&layout, i), &layout.field, values));
    sum += Sum(RunShapeCountBox(&layout.field), values);
  }
  PetscCall(PetscFree(values));
  PetscCall(Checksum(check, &layout, sum, head, &head[HEAD_CHECKSUM]));
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)check->leader), &rank));
  if (rank) layout.head.count[0] = 0;
  PetscCall(RunFilePutBox(file, SET, 0, &layout.head, head));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(LyapCheck check, RunFile earlier, PetscReal t, PetscBool *whole)
{
  PetscReal  head[HEAD_MOST], *values, checksum;
  uint64_t   sum = 0;
  PetscInt64 room;
  KeptLayout layout;

  PetscFunctionBegin;
  PetscCall(Lay(check, &layout));
  PetscCall(RunFileGetRoom(earlier, SET, &room));
  if (room != layout.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunFileGetBox(earlier, SET, 0, &layout.head, head));
  if (head[HEAD_TIME] != t) PetscFunctionReturn(PETSC_SUCCESS);

  const size_t size = RunShapeCountBox(&layout.field);

  PetscCall(PetscMalloc1(size * (size_t)layout.fields + 1, &values));
  for (PetscInt i = 0; i < layout.fields; i++)
    PetscCall(RunFileGetBox(earlier, SET, Offset(&layout, i), &layout.field, values + size * (size_t)i));
  sum = Sum(size * (size_t)layout.fields, values);
  PetscCall(Checksum(check, &layout, sum, head, &checksum));
  *whole = checksum == head[HEAD_CHECKSUM];
  if (*whole) {
    PetscCall(CheckKeepUp(check));
    for (PetscInt i = 0; i < layout.fields; i++)
      PetscCall(LyapBalanceSetField(check->follower, i, values + size * (size_t)i));
    PetscCall(LyapBalanceSetState(check->follower, head + HEAD_STATE));
    PetscCall(PetscArraycpy(check->unseen, head + HEAD_UNSEEN, layout.fields));
    check->since    = head[HEAD_SINCE];
    check->roughest = head[HEAD_ROUGHEST];
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KeepResume(LyapCheck check, RunFile earlier)
{
  PetscReal  t, error[LYAP_MAX_FIELDS];
  PetscBool  whole = PETSC_FALSE;
  PetscInt64 frames;

  PetscFunctionBegin;
  if (!check) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetTime(check->leader, &t));
  if (t > check->since) PetscCall(Load(check, earlier, t, &whole));
  if (whole || t == check->since) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunFileGetCounts(earlier, &frames, NULL));
  PetscCall(RunFileGetRow(earlier, frames - 1, "field_error", check->down.source.fields, error));
  PetscCall(CheckRestart(check, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
