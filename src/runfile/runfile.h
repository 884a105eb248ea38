/* The HDF5 file of a run (docs/format.md). It can be opened at every moment, however the writer dies, and has one
   writer at a time. Functions are collective unless they say otherwise, and fail on every rank or on none. */
#pragma once

#include "types.h"

/* Whether a data set of the file may have this name, so that no field can. Not collective. */
PetscBool RunFileReservesName(const char name[]);

/* Each starts a file, which has a temporary name until the first RunFileCommit(): of format 1 for frames laid out as
   X, or of the given format for fields on a grid. Format 1 has one field, x, in one dimension, and no weights.
   Format 3 is laid out as 2; its writer adds the faces of the elements with RunFileSetArray(). */
PetscErrorCode RunFileCreate(const char path[], Vec X, const RunLayout *layout, RunFile *file);
PetscErrorCode RunFileCreateOnGrid(MPI_Comm comm, const char path[], int format, const RunShape *shape,
                                   RunPointsFn *points, void *ctx, const RunLayout *layout, RunFile *file);
/* Root attributes and data sets that describe the case. Only before the first frame. */
PetscErrorCode RunFileSetText(RunFile file, const char name[], const char value[]);
PetscErrorCode RunFileSetReal(RunFile file, const char name[], PetscReal value);
PetscErrorCode RunFileSetInt(RunFile file, const char name[], PetscInt64 value);
PetscErrorCode RunFileSetArray(RunFile file, const char name[], PetscInt n, const PetscReal values[]);
/* Rank 0's table of rows x columns. */
PetscErrorCode RunFileSetTable(RunFile file, const char name[], PetscInt rows, PetscInt columns,
                               const PetscReal values[]);
/* Changes the value of a real root attribute, after the first frame. */
PetscErrorCode RunFileUpdateReal(RunFile file, const char name[], PetscReal value);

/* Buffers a row of the history. Every rank calls it, but it does not communicate. */
PetscErrorCode RunFileAddStep(RunFile file, const RunStep *step);
/* Writes the buffered rows out if they are many. Call it now and then to bound the memory. */
PetscErrorCode RunFileDrain(RunFile file);
/* Each writes a frame, its series and the history up to it. */
PetscErrorCode RunFileAddFrame(RunFile file, PetscReal t, Vec X);
PetscErrorCode RunFileAddFields(RunFile file, PetscReal t, RunFieldFn *field, void *ctx);
/* Adds the probes at so many times. Their values and errors are [time][probe], and rank 0's count. */
PetscErrorCode RunFileAddProbes(RunFile file, PetscInt times, PetscInt probes, const PetscReal t[],
                                const PetscReal value[], const PetscReal error[]);
/* The numbers of frames and of history rows added so far. Not collective. */
PetscErrorCode RunFileGetCounts(RunFile file, PetscInt64 *frames, PetscInt64 *rows);
/* Makes all frames added so far, and their history, part of the file. */
PetscErrorCode RunFileCommit(RunFile file, const RunProgress *progress);
/* After an error, which other ranks may not have met: keeps what history it can without them, records the progress
   unless that is NULL, and removes a file that was never committed. Not collective. */
void RunFileAbandon(RunFile file, const RunProgress *progress);
/* Closes the file as last committed, or removes it if it never was. */
PetscErrorCode RunFileClose(RunFile *file);

/* Spare data sets, which hold the latest state of something and are written over in place; a kill may leave one torn.
   RunFileReserve() makes one of `count` zeros, before the first frame. RunFileGetRoom() gives that count, or 0 if the
   file has no such set that can be written so. It serves an opened file too, as does RunFileGetBox().

   A box is this rank's part of one field on any grid, whose points lie from `offset` on with the first direction
   running fastest. A plain row is a shape in one dimension, of which the other ranks have no points. */
PetscErrorCode RunFileReserve(RunFile file, const char name[], PetscInt64 count);
PetscErrorCode RunFileGetRoom(RunFile file, const char name[], PetscInt64 *count);
PetscErrorCode RunFilePutBox(RunFile file, const char name[], PetscInt64 offset, const RunShape *shape,
                             const PetscReal values[]);
PetscErrorCode RunFileGetBox(RunFile file, const char name[], PetscInt64 offset, const RunShape *shape,
                             PetscReal values[]);

/* Opens an earlier run in order to resume it. Refuses other files, newer formats, and a file that has a writer. The
   getters serve until RunFileResume(). */
PetscErrorCode RunFileOpen(MPI_Comm comm, const char path[], RunFile *file);
/* Text is NULL and n is 0 if the file has no such entry; the caller frees text and values with PetscFree(). */
PetscErrorCode RunFileGetText(RunFile file, const char name[], char **text);
PetscErrorCode RunFileGetArray(RunFile file, const char name[], PetscInt *n, PetscReal **values);
PetscBool      RunFileHasReal(RunFile file, const char name[]);
PetscErrorCode RunFileGetReal(RunFile file, const char name[], PetscReal *value);
/* One frame of a field on this rank's box, and of a series with a second axis. */
PetscErrorCode RunFileGetField(RunFile file, PetscInt64 frame, const RunShape *shape, PetscInt field,
                               PetscReal values[]);
PetscErrorCode RunFileGetRow(RunFile file, PetscInt64 frame, const char name[], PetscInt width, PetscReal values[]);

/* Makes an opened file take more frames. The layout gives the frames in all and the steps to come. Series and
   further columns that the file lacks are left out. */
PetscErrorCode RunFileResume(RunFile file, const RunShape *shape, const RunLayout *layout, const RunSequel *sequel);
