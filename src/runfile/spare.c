/* Spare data sets: of a fixed size, and written over in place. */
#include "runfile.h"
#include "runfileimpl.h"

typedef struct {
  uint64_t count, address;
} SparePlace;

PetscErrorCode RunFileReserve(RunFile file, const char name[], PetscInt64 count)
{
  RUN_QUIET;

  PetscFunctionBegin;
  PetscCheck(!file->attached && !file->published && count > 0, file->comm, PETSC_ERR_ORDER,
             "%s must be reserved before the first frame, and not be empty", name);
  if (!file->rank) RunNote(file, RunCreateSet(file->draft, name, 1, &(hsize_t){(hsize_t)count}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rebuild moves the set, so it is looked up each time. One that another program has compressed has no address. */
static PetscErrorCode Locate(RunFile file, const char name[], SparePlace *place)
{
  RUN_QUIET;

  PetscFunctionBegin;
  *place = (SparePlace){0, 0};
  if (!file->rank && !file->error) {
    const hid_t opened = file->earlier >= 0 ? file->earlier : file->draft;
    const hid_t id     = opened >= 0 ? opened : RunOpenAgain(file, H5F_ACC_RDONLY);
    const hid_t set = H5Dopen2(id, name, H5P_DEFAULT), type = H5Dget_type(set);
    hsize_t     dims[MAX_RANK];

    if (RunGetDims(id, name, dims) == 1 && H5Tequal(type, H5T_NATIVE_DOUBLE) > 0 && H5Dget_offset(set) != HADDR_UNDEF)
      *place = (SparePlace){dims[0], H5Dget_offset(set)};
    H5Tclose(type);
    H5Dclose(set);
    if (opened < 0) H5Fclose(id);
  }
  PetscCall(RunCheck(file));
  PetscCallMPI(MPI_Bcast(place, 2, MPI_UINT64_T, 0, file->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetRoom(RunFile file, const char name[], PetscInt64 *count)
{
  SparePlace place;

  PetscFunctionBegin;
  PetscCall(Locate(file, name, &place));
  *count = (PetscInt64)place.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocateField(RunFile file, const char name[], PetscInt64 offset, const RunShape *shape,
                                  haddr_t *address)
{
  SparePlace place;

  PetscFunctionBegin;
  PetscCall(Locate(file, name, &place));
  PetscCheck(offset >= 0 && (double)offset + RunShapeCount(shape) <= (double)place.count, file->comm,
             PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /%s is missing or too short", file->name, name);
  *address = place.address + (haddr_t)offset * sizeof(double);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFilePutBox(RunFile file, const char name[], PetscInt64 offset, const RunShape *shape,
                             const PetscReal values[])
{
  haddr_t address;

  PetscFunctionBegin;
  PetscCheck(file->attached, file->comm, PETSC_ERR_ORDER, "%s can be written only after the first frame", name);
  PetscCall(LocateField(file, name, offset, shape, &address));
  RunReserve(file, address, (hsize_t)RunShapeCount(shape));
  PetscCall(RunCheck(file));
  PetscCall(RunWriteBox(file, address, shape, values));
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetBox(RunFile file, const char name[], PetscInt64 offset, const RunShape *shape,
                             PetscReal values[])
{
  RUN_QUIET;
  hsize_t n[3] = {1, 1, 1}, first[3] = {0, 0, 0}, count[3] = {1, 1, 1};
  haddr_t address;
  int     ok = 1;

  PetscFunctionBegin;
  PetscCall(LocateField(file, name, offset, shape, &address));
  for (PetscInt d = 0; d < shape->dim; d++)
    n[d] = (hsize_t)shape->n[d], first[d] = (hsize_t)shape->first[d], count[d] = (hsize_t)shape->count[d];
  for (hsize_t row = 0; ok && count[0] && row < count[1] * count[2]; row++) {
    const hsize_t start =
        (hsize_t)offset + first[0] + n[0] * (first[1] + row % count[1] + n[1] * (first[2] + row / count[1]));

    ok = RunTransfer(file->earlier, name, PETSC_FALSE, &start, count, values + row * count[0]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &ok, 1, MPI_INT, MPI_MIN, file->comm));
  PetscCheck(ok, file->comm, PETSC_ERR_FILE_READ, "%s is damaged: /%s cannot be read", file->name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
