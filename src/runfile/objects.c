/* Agreement on failures, and HDF5's files, attributes and data sets as one rank sees them. */
#include "runfileimpl.h"
#include <errno.h>
#include <unistd.h>

RunHandler RunSilence(void)
{
  RunHandler host = {.is_new = 1};

  H5Eauto_is_v2(H5E_DEFAULT, &host.is_new);
  if (host.is_new) H5Eget_auto2(H5E_DEFAULT, &host.handler, &host.ctx);
#if !defined(H5_NO_DEPRECATED_SYMBOLS)
  else H5Eget_auto1(&host.old_handler, &host.ctx);
#endif
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  return host;
}

void RunRestoreHandler(const RunHandler *host)
{
  if (host->is_new) H5Eset_auto2(H5E_DEFAULT, host->handler, host->ctx);
#if !defined(H5_NO_DEPRECATED_SYMBOLS)
  else H5Eset_auto1(host->old_handler, host->ctx);
#endif
}

PetscBool RunNote(RunFile file, PetscBool ok)
{
  if (!ok && !file->error) file->error = errno ? errno : EIO;
  errno = 0;
  return ok;
}

static const char *Explain(int error)
{
  switch (error) {
  case RUN_ERROR_OTHER_JOB:
    return "another job is writing it. Let that job end, or use another file";
  case RUN_ERROR_OTHER_PROGRAM:
    return "another program has it open for writing, as h5py does in mode r+ or a. Close it there, or use another file";
  case RUN_ERROR_MOVED:
    return "it was moved, removed or replaced during the run";
  case RUN_ERROR_UNSEEN:
    return "not every rank sees that file. Give an absolute path, on a file system that all ranks share";
  case EFBIG:
    return "File too large. Raise the limit (ulimit -f) or use another file system, or ask for less output";
  default:
    return strerror(error);
  }
}

PetscErrorCode RunCheck(RunFile file)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &file->error, 1, MPI_INT, MPI_MAX, file->comm));
  if (file->error && !file->published && !file->rank && file->here[0]) unlink(file->here);
  PetscCheck(!file->error, file->comm, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s%s", file->name, Explain(file->error),
             file->published && file->error < RUN_ERROR_OTHER_JOB ? ". The frames written so far are intact" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no cache of data, so that what is written is in the file. The file must exist. */
hid_t RunOpenAlone(RunFile file, const char path[], unsigned mode)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  hid_t       id;

  RunDriverUse(access, file->driver, &file->error);
  H5Pset_alignment(access, 1, (hsize_t)file->alignment);
  H5Pset_libver_bounds(access, H5F_LIBVER_EARLIEST, H5F_LIBVER_LATEST);
  errno = 0;
  id    = mode == H5F_ACC_TRUNC ? H5Fcreate(path, mode, H5P_DEFAULT, access) : H5Fopen(path, mode, access);
  H5Pclose(access);
  return id;
}

/* A reference to an object is the address of its header, in every version of HDF5. */
haddr_t RunGetAddress(hid_t id, const char name[])
{
  hobj_ref_t reference;

  return H5Rcreate(&reference, id, name, H5R_OBJECT, H5I_INVALID_HID) < 0 ? HADDR_UNDEF : reference;
}

/* An attribute that exists keeps its place and its type. The space H5S_ALL stands for one value. */
PetscBool RunPutAttribute(hid_t id, const char name[], hid_t type, hid_t space, const void *value)
{
  const hid_t     own       = space == H5S_ALL ? H5Screate(H5S_SCALAR) : H5Scopy(space);
  const hid_t     attribute = H5Aexists(id, name) > 0 ? H5Aopen(id, name, H5P_DEFAULT)
                                                      : H5Acreate2(id, name, type, own, H5P_DEFAULT, H5P_DEFAULT);
  const PetscBool ok        = H5Awrite(attribute, type, value) >= 0;

  H5Aclose(attribute);
  H5Sclose(own);
  return ok;
}

PetscBool RunPutInt(hid_t id, const char name[], int64_t value)
{
  return RunPutAttribute(id, name, H5T_NATIVE_INT64, H5S_ALL, &value);
}

PetscBool RunPutReal(hid_t id, const char name[], double value)
{
  return RunPutAttribute(id, name, H5T_NATIVE_DOUBLE, H5S_ALL, &value);
}

static hid_t TextType(void)
{
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, H5T_VARIABLE);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return type;
}

PetscBool RunPutText(hid_t id, const char name[], const char value[])
{
  const hid_t     type = TextType();
  const PetscBool ok   = RunPutAttribute(id, name, type, H5S_ALL, (const void *)&value);

  H5Tclose(type);
  return ok;
}

static PetscBool GetScalar(hid_t id, const char name[], hid_t type, void *value)
{
  const hid_t     attribute = H5Aopen(id, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const PetscBool ok = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, type, value) >= 0;

  H5Sclose(space);
  H5Aclose(attribute);
  return ok;
}

PetscBool RunGetNumber(hid_t id, const char name[], double *value)
{
  return GetScalar(id, name, H5T_NATIVE_DOUBLE, value);
}

char *RunGetText(hid_t id, const char name[])
{
  const hid_t type  = TextType();
  char       *value = NULL;

  if (!GetScalar(id, name, type, (void *)&value)) value = NULL;
  H5Tclose(type);
  return value;
}

PetscBool RunCreateSet(hid_t id, const char name[], int rank, const hsize_t dims[])
{
  const hid_t space = H5Screate_simple(rank, dims, dims), create = H5Pcreate(H5P_DATASET_CREATE),
              link = H5Pcreate(H5P_LINK_CREATE);
  hid_t set;

  H5Pset_alloc_time(create, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(create, H5D_FILL_TIME_NEVER);
  H5Pset_obj_track_times(create, 0);
  H5Pset_create_intermediate_group(link, 1);
  set = H5Dcreate2(id, name, H5T_NATIVE_DOUBLE, space, link, create, H5P_DEFAULT);
  H5Pclose(link);
  H5Pclose(create);
  H5Sclose(space);
  return H5Dclose(set) >= 0;
}

PetscBool RunPutArray(hid_t id, const char name[], hsize_t n, const double values[])
{
  return RunCreateSet(id, name, 1, &n) && RunTransfer(id, name, PETSC_TRUE, (hsize_t[]){0}, &n, (void *)values);
}

int RunGetDims(hid_t id, const char name[], hsize_t dims[MAX_RANK])
{
  const hid_t set = H5Dopen2(id, name, H5P_DEFAULT), space = H5Dget_space(set);
  int         rank = H5Sget_simple_extent_ndims(space);

  if (rank < 0 || rank > MAX_RANK || H5Sget_simple_extent_dims(space, dims, NULL) < 0) rank = 0;
  H5Sclose(space);
  H5Dclose(set);
  return rank;
}

/* Reads or writes a box, which may be empty. start and count have as many entries as the set has axes. */
PetscBool RunTransfer(hid_t id, const char name[], PetscBool write, const hsize_t start[], const hsize_t count[],
                      void *values)
{
  const hid_t set = H5Dopen2(id, name, H5P_DEFAULT), space = H5Dget_space(set);
  const hid_t memory = H5Screate_simple(H5Sget_simple_extent_ndims(space), count, NULL);
  PetscBool   ok     = memory >= 0;

  if (ok && H5Sget_simple_extent_npoints(memory) > 0)
    ok = H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, count, NULL) >= 0 &&
         (write ? H5Dwrite(set, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values)
                : H5Dread(set, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values)) >= 0;
  H5Sclose(memory);
  H5Sclose(space);
  H5Dclose(set);
  return ok;
}
