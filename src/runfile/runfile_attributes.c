/* Root attributes of a run's file, and agreement on failures. */
#include "runfileimpl.h"
#include <errno.h>

PetscBool RunNote(RunFile file, PetscBool ok)
{
  if (!ok && !file->error) file->error = errno ? errno : EIO;
  errno = 0;
  return ok;
}

PetscErrorCode RunCheck(RunFile file)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &file->error, 1, MPI_INT, MPI_MAX, file->comm));
  PetscCheck(!file->error, file->comm, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s%s", file->name, strerror(file->error),
             file->published ? ". The frames written so far are intact" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens or creates a file on this rank alone: with no lock, so that a reader neither blocks a run nor is blocked by
   it, and with no cache of data, so that what is written is in the file. */
hid_t RunOpenAlone(const char path[], unsigned mode)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  hid_t       id;

#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
  H5Pset_file_locking(access, 0, 1);
#endif
  H5Pset_sieve_buf_size(access, 0);
  H5Pset_alignment(access, 1, 64);
  H5Pset_libver_bounds(access, H5F_LIBVER_EARLIEST, H5F_LIBVER_LATEST);
  errno = 0;
  id    = mode == H5F_ACC_TRUNC ? H5Fcreate(path, mode, H5P_DEFAULT, access) : H5Fopen(path, mode, access);
  H5Pclose(access);
  return id;
}

PetscBool RunPutAttribute(hid_t id, const char name[], hid_t type, const void *value)
{
  const hid_t     space     = H5Screate(H5S_SCALAR);
  const hid_t     attribute = H5Aexists(id, name) > 0 ? H5Aopen(id, name, H5P_DEFAULT)
                                                      : H5Acreate2(id, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
  const PetscBool ok        = H5Awrite(attribute, type, value) >= 0;

  H5Aclose(attribute);
  H5Sclose(space);
  return ok;
}

static hid_t OpenScalar(hid_t id, const char name[])
{
  const hid_t     attribute = H5Aopen(id, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const PetscBool scalar = H5Sget_simple_extent_npoints(space) == 1;

  H5Sclose(space);
  if (scalar) return attribute;
  H5Aclose(attribute);
  return H5I_INVALID_HID;
}

PetscBool RunGetNumber(hid_t id, const char name[], double *value)
{
  const hid_t     attribute = OpenScalar(id, name);
  const PetscBool ok        = H5Aread(attribute, H5T_NATIVE_DOUBLE, value) >= 0;

  H5Aclose(attribute);
  return ok;
}

static herr_t CopyAttribute(hid_t from, const char *name, const H5A_info_t *info, void *to)
{
  const hid_t source = H5Aopen(from, name, H5P_DEFAULT), type = H5Aget_type(source), space = H5Aget_space(source);
  const hid_t target = H5Acreate2(*(hid_t *)to, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
  void       *value  = calloc((size_t)H5Sget_simple_extent_npoints(space) + 1, H5Tget_size(type));
  const int   ok     = value && H5Aread(source, type, value) >= 0 && H5Awrite(target, type, value) >= 0;

  (void)info;
#if H5_VERSION_GE(1, 12, 0)
  if (value) H5Treclaim(type, space, H5P_DEFAULT, value);
#else
  if (value) H5Dvlen_reclaim(type, space, H5P_DEFAULT, value);
#endif
  free(value);
  H5Aclose(target);
  H5Sclose(space);
  H5Tclose(type);
  H5Aclose(source);
  return ok ? 0 : -1;
}

PetscBool RunCopyAttributes(hid_t from, hid_t to)
{
  return H5Aiterate2(from, H5_INDEX_NAME, H5_ITER_INC, NULL, CopyAttribute, &to) >= 0;
}

static PetscErrorCode Describe(RunFile file, const char name[], hid_t type, const void *value)
{
  PetscFunctionBegin;
  PetscCheck(file->id < 0, file->comm, PETSC_ERR_ORDER, "The attribute %s must be set before the first frame", name);
  if (!file->rank) RunNote(file, RunPutAttribute(file->draft, name, type, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static hid_t TextType(void)
{
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, H5T_VARIABLE);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return type;
}

PetscErrorCode RunFileSetText(RunFile file, const char name[], const char value[])
{
  const hid_t type = TextType();

  PetscFunctionBegin;
  PetscCall(Describe(file, name, type, &value));
  H5Tclose(type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetReal(RunFile file, const char name[], PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(Describe(file, name, H5T_NATIVE_DOUBLE, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetInt(RunFile file, const char name[], PetscInt64 value)
{
  PetscFunctionBegin;
  PetscCall(Describe(file, name, H5T_NATIVE_INT64, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileUpdateReal(RunFile file, const char name[], PetscReal value)
{
  PetscFunctionBegin;
  if (!file->rank) {
    const hid_t id = RunOpenAlone(file->here, H5F_ACC_RDWR);

    RunNote(file, H5Aexists(id, name) > 0 && RunPutAttribute(id, name, H5T_NATIVE_DOUBLE, &value) &&
                      H5Fflush(id, H5F_SCOPE_LOCAL) >= 0);
    H5Fclose(id);
  }
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetReal(RunFile file, const char name[], PetscReal *value)
{
  PetscFunctionBegin;
  PetscCheck(RunGetNumber(file->id, name, value), file->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is not a run that this program can resume: it lacks the attribute %s", file->name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetText(RunFile file, const char name[], char **text)
{
  const hid_t attribute = OpenScalar(file->id, name), type = TextType();
  char       *value = NULL;

  PetscFunctionBegin;
  if (H5Aread(attribute, type, &value) < 0) value = NULL;
  H5Tclose(type);
  H5Aclose(attribute);
  PetscCall(PetscStrallocpy(value, text));
  H5free_memory(value);
  PetscFunctionReturn(PETSC_SUCCESS);
}
