/* How a run's file survives a kill.

   HDF5 does not change its own structures atomically, so a file under its real name never has them changed. All data
   sets are contiguous and laid out in advance, with room to spare (a hole, on most file systems), in a file that is
   then renamed. After that there are only three kinds of write, in this order: data into unused room, the length of
   a data set, and the value of an existing attribute. When the room runs out, a larger file is built and renamed.

   Only rank 0 looks at the structures of a file that is being written. The other ranks are told where the values go,
   and put them there with MPI-IO, so no rank has to see what another node has just written.

   Calls go down this list: runfile.c, resume.c and spare.c; layout.c; copy.c, scales.c, sets.c, values.c and lock.c;
   objects.c; driver.c. */
#pragma once

#include "types.h"
#include "compat.h"
#include "driver.h"
#include "lock.h"

#define MAX_RANK      4
#define MAX_SET_NAME  128
#define STEP_COLUMNS  5 /* the numbers in a RunStep */
#define MAX_DRAFT_LEN (PETSC_MAX_PATH_LEN + 64)

typedef enum {
  AXIS_FRAMES,
  AXIS_ROWS,
  AXIS_PROBES,
  RUN_AXES
} RunAxis;

/* A data set that grows along its first axis. */
typedef struct {
  char             name[MAX_SET_NAME];
  RunAxis          axis;
  int              rank;
  hsize_t          dims[MAX_RANK]; /* dims[0] is the length that the file gives, on rank 0 */
  hsize_t          width;          /* the product of the others */
  PetscBool        optional;       /* an earlier run may lack it */
  const PetscReal *values;         /* of a series */
  PetscInt column; /* of the history's buffer; or -1 for the probes' times, 2 k for probe k and 2 k + 1 for its error */
  haddr_t  data;   /* where its values are in the file */
  haddr_t  extent, pointer; /* rank 0: where its header has its dimensions, and that address */
} RunSet;

/* Failures that have no errno. */
enum {
  RUN_ERROR_OTHER_JOB = 1 << 20,
  RUN_ERROR_OTHER_PROGRAM,
  RUN_ERROR_MOVED,
  RUN_ERROR_UNSEEN
};

struct _n_RunFile {
  MPI_Comm    comm;
  PetscMPIInt rank, size;
  PetscBool   several_nodes;
  int         alignment;                /* of all that the file holds: on several nodes, their largest page */
  char       *name;                     /* as the user typed it */
  char        path[PETSC_MAX_PATH_LEN]; /* with links resolved */
  char        here[MAX_DRAFT_LEN];      /* where the file is now */
  PetscBool   published;                /* here is path */
  int         error;                    /* this rank's first failure */

  hid_t     driver;
  hid_t     draft;        /* rank 0: the new file, until its sets are laid out */
  hid_t     earlier;      /* the run to be resumed, open for reading */
  int       fd, replaced; /* rank 0, locked: the file, and the one whose name it will take */
  Lock      lock;
  MPI_File  shared;   /* the file, on several ranks */
  PetscBool attached; /* it is laid out and open for values */

  int          format;
  RunShape     shape;
  RunPointsFn *points; /* NULL if there is no grid */
  void        *points_ctx;
  int          set_count;
  RunSet      *sets;                            /* the fields come first */
  hsize_t      room[RUN_AXES], count[RUN_AXES]; /* for each axis: what fits, and what is written */

  PetscInt   columns; /* of the buffer */
  PetscInt64 pending, buffer_size;
  PetscReal *buffer; /* rank 0: the pending rows of history */
  PetscReal *box;    /* one field */
  PetscReal  time;   /* of the frame being added */
  PetscBool  replace_last;
  double     committed_at;
};

/* Whether a group holds data sets that grow. */
static inline PetscBool RunGroupGrows(RunFile file, const char group[])
{
  const size_t n = strlen(group);

  for (const RunSet *set = file->sets; set < file->sets + file->set_count; set++)
    if (!strncmp(set->name, group, n) && set->name[n] == '/') return PETSC_TRUE;
  return PETSC_FALSE;
}

/* HDF5 prints its errors unless it is told not to. A function that starts with RUN_QUIET tells it so until it returns.
 */
typedef struct {
  unsigned    is_new; /* which of HDF5's two interfaces the host's handler has */
  H5E_auto2_t handler;
  herr_t (*old_handler)(void *);
  void *ctx;
} RunHandler;

#define RUN_QUIET __attribute__((cleanup(RunRestoreHandler), unused)) const RunHandler host_handler = RunSilence()

RunHandler RunSilence(void);
void       RunRestoreHandler(const RunHandler *host);

/* objects.c. RunNote() records a failure on this rank, with errno as its cause; RunCheck() makes it an error on all,
   and removes a file that never got its name. */
PetscBool      RunNote(RunFile file, PetscBool ok);
PetscErrorCode RunCheck(RunFile file);
hid_t          RunOpenAlone(RunFile file, const char path[], unsigned mode);
haddr_t        RunGetAddress(hid_t id, const char name[]);
PetscBool      RunPutAttribute(hid_t id, const char name[], hid_t type, hid_t space, const void *value);
PetscBool      RunPutInt(hid_t id, const char name[], int64_t value);
PetscBool      RunPutReal(hid_t id, const char name[], double value);
PetscBool      RunPutText(hid_t id, const char name[], const char value[]);
PetscBool      RunGetNumber(hid_t id, const char name[], double *value);
char          *RunGetText(hid_t id, const char name[]); /* for H5free_memory() */
PetscBool      RunCreateSet(hid_t id, const char name[], int rank, const hsize_t dims[]);
PetscBool      RunPutArray(hid_t id, const char name[], hsize_t n, const double values[]);
int            RunGetDims(hid_t id, const char name[], hsize_t dims[MAX_RANK]); /* the rank; 0 if there is no set */
PetscBool      RunTransfer(hid_t id, const char name[], PetscBool write, const hsize_t start[], const hsize_t count[],
                           void *values);

/* sets.c; all but the first for rank 0 */
PetscErrorCode RunDefineSets(RunFile file, const RunShape *shape, const RunLayout *layout);
PetscBool      RunLocateSets(RunFile file, hid_t id, int fd, hsize_t room[RUN_AXES]);
void           RunSetLengths(RunFile file, int fd);
void           RunDetachEmptySets(RunFile file, hid_t id, int fd);

/* scales.c, for rank 0 */
PetscBool RunLabelAxes(RunFile file);

/* copy.c, for rank 0 */
PetscBool RunCopyFixed(RunFile file, hid_t old);
PetscBool RunCopySets(RunFile file, hid_t old);

/* values.c */
PetscErrorCode RunCheckSeen(RunFile file, const char path[]);
PetscErrorCode RunOpenShared(RunFile file, const char path[]);
void           RunCloseShared(RunFile file);
void           RunSync(RunFile file);
void           RunReserve(RunFile file, haddr_t address, hsize_t count);
void           RunWriteAlone(RunFile file, haddr_t address, hsize_t count, const PetscReal values[]);
PetscErrorCode RunWriteBox(RunFile file, haddr_t address, const RunShape *shape, const PetscReal values[]);

/* layout.c */
PetscErrorCode RunNew(MPI_Comm comm, const char name[], RunFile *file);
int            RunOpenLocked(RunFile file, const char path[], int flags);
hid_t          RunOpenAgain(RunFile file, unsigned mode);
void           RunStartDraft(RunFile file);
PetscErrorCode RunLayOut(RunFile file);
PetscErrorCode RunCheckFolder(RunFile file);
PetscErrorCode RunAttach(RunFile file, const char path[]);
PetscErrorCode RunRebuild(RunFile file, const hsize_t room[RUN_AXES], const RunSequel *sequel);
void           RunTakeName(RunFile file);
void           RunLetGo(RunFile file);
