/* How a run's file survives a kill.

   HDF5 does not change its own structures atomically, so a file under its real name never has them changed. All data
   sets are contiguous and laid out in advance, with room to spare (a hole, on most file systems), in a file that is
   then renamed. After that there are only three kinds of write, in this order: data into unused room, the length of
   a data set, and the value of an existing attribute. When the room runs out, a larger file is built and renamed. */
#pragma once

#include "runfile.h"
#include "compat.h"
#include <hdf5.h>

#if !defined(H5_HAVE_PARALLEL)
  #error "advect and lyapode need an HDF5 built with MPI (Debian: libhdf5-openmpi-dev)"
#endif

/* The data sets that grow: by frames up to SET_HISTORY, by rows of history from there. */
enum {
  SET_X,
  SET_T,
  SET_STATE,
  SET_ERROR,
  SET_EXACT,
  SET_HISTORY,
  SET_SUPPLY = SET_HISTORY + 4,
  SET_COUNT
};
enum {
  AXIS_FRAMES,
  AXIS_ROWS
};
#define AXIS(set) ((set) < SET_HISTORY ? AXIS_FRAMES : AXIS_ROWS)

typedef struct {
  const char *name;
  int         rank;
} RunSetKind;
extern const RunSetKind RunSetKinds[SET_COUNT];

typedef struct {
  hsize_t width; /* 0 if the file has no such set */
  hid_t   id;
  haddr_t data, dims; /* rank 0: where its values and its dimensions are in the file */
  hsize_t length;     /* rank 0: its first dimension as the file has it */
} RunSet;

struct _n_RunFile {
  MPI_Comm    comm;
  PetscMPIInt rank, size;
  char       *name;                          /* as the user typed it */
  char        path[PETSC_MAX_PATH_LEN];      /* with links resolved */
  char        here[PETSC_MAX_PATH_LEN + 32]; /* where the file is now */
  PetscBool   published;                     /* here is path */
  int         drafts;                        /* temporary files so far */
  int         error;                         /* errno of this rank's first failure */

  hid_t   draft; /* rank 0: the new file, until its sets are laid out */
  hid_t   id;    /* the file, open on all ranks */
  int     fd;    /* rank 0: the same file */
  RunSet  sets[SET_COUNT];
  hsize_t room[2], count[2]; /* for each axis: what fits, and what is written */

  PetscReal        length; /* of the domain if /z is still to be written */
  PetscInt64       pending, buffer_size;
  RunStep         *buffer; /* rank 0: the pending rows of history */
  PetscReal        frame_error;
  const PetscReal *exact;
  PetscBool        replace_last;
  double           committed_at;
};

/* runfile_attributes.c. RunNote() records a failure on this rank; RunCheck() makes it an error on all. */
PetscBool      RunNote(RunFile file, PetscBool ok);
PetscErrorCode RunCheck(RunFile file);
hid_t          RunOpenAlone(const char path[], unsigned mode);
PetscBool      RunPutAttribute(hid_t id, const char name[], hid_t type, const void *value);
PetscBool      RunGetNumber(hid_t id, const char name[], double *value);
PetscBool      RunCopyAttributes(hid_t from, hid_t to);

/* runfile_layout.c */
PetscErrorCode RunNew(MPI_Comm comm, const char name[], RunFile *file);
void           RunStartDraft(RunFile file, char path[]);
PetscBool      RunCreateSet(hid_t id, const char name[], int rank, hsize_t length, hsize_t width);
PetscErrorCode RunLayOut(RunFile file);
PetscErrorCode RunAttach(RunFile file);
void           RunDetach(RunFile file);
PetscErrorCode RunRebuild(RunFile file, const hsize_t room[2]);
PetscBool      RunTransfer(hid_t set, PetscBool write, const hsize_t start[2], const hsize_t count[2], hid_t transfer,
                           void *values);

/* runfile_shape.c, for rank 0 */
PetscBool RunLocate(RunFile file, hid_t id, int fd, hsize_t room[2]);
void      RunSetLengths(RunFile file, const hsize_t length[2]);
