/* A model as a whole plant: regions that carry fields, states, and the signals that join them.

       dm_i/dt + (1/A) div(A f_i) + c_i . grad x_i = (1/A) div(A D_i grad x_i) + r_i      fields, with r = b x + s
       dy_k/dt = a signal                                                                 states

   A signal is one number at each time. The first are readings, which are taken from the unknowns; the others are
   formulas in t and earlier signals. Regions see one another only through signals. It knows no grid. Only
   FlowsheetCreate() is collective. */
#pragma once

#include <lyaptsmodel.h>
#include "model/coefficient.h"
#include "range.h"

/* A region's formulas number their variables as coefficient.h does, up to VARIABLE_T. Those after it are its inputs. */
#define VARIABLE_INPUT    (VARIABLE_T + 1)
#define MAX_REGION_INPUTS (EXPRESSION_MAX_VARIABLES - VARIABLE_INPUT)

typedef enum {
  UNKNOWN_FIELD,
  UNKNOWN_STATE,
  UNKNOWN_DELAY /* the hidden field of a delay(), on a unit line of its own with the speed 1/TAU */
} UnknownKind;

/* An Expression is NULL where there is no such term. The terms are written for fields that are within their bounds:
   whoever evaluates them clips the fields first. */
typedef struct {
  char        name[FIELD_NAME_SIZE];
  UnknownKind kind;
  PetscInt    region, slot; /* of a field: where it lives, and its variable there. A state has the region -1 */
  PetscReal   low, high;    /* infinite where there is no bound */

  /* Of a field. speed and inflow name no field. */
  Expression speed[3], flux[3], diffusion[3], reaction;
  Expression storage;                   /* m, or NULL for the field itself. It reads no field through a signal */
  PetscBool  algebraic;                 /* m = 0, and there is only the reaction, which reads none either */
  Expression inflow;                    /* wherever the flow enters. NULL is 0, or with a flux an open end */
  PetscBool  dirichlet;                 /* with diffusion, the inflow sets the value */
  Expression value[3][2], influx[3][2]; /* on the low and high side of each direction; they outrank the inflow */
  Expression profile, exact;            /* only the profile of a delay reads unknowns, and never through a delay */
  Given      profile_file;

  /* Of a state: the signals of its rate, and of its initial value, which reads no unknown. */
  PetscInt rate, initial;
} Unknown;

/* A term that varies in space, for whoever places the faces. Its formula has one variable for all that is unknown. */
typedef struct {
  Coefficient term;
  char       *text;
  PetscBool   initial, rate; /* as in a Shape */
  PetscBool   probed;        /* only a probe reads it */
} Datum;

/* A line, or the box, with the fields that name one another. */
typedef struct {
  PetscInt   dimensions;
  PetscReal  length[3];
  PetscBool  periodic[3], conservative; /* the second: div(c x) in place of c . grad x */
  PetscReal  n[3];                      /* the points that were asked for, or 0 */
  PetscBool  own_line;                  /* by -NAME_length or -NAME_n, so that the file has /z_NAME */
  PetscReal  delay;                     /* TAU, or 0 unless it is a delay's */
  PetscInt   fields, unknown[LYAP_MAX_FIELDS];
  PetscInt   inputs, input[MAX_REGION_INPUTS]; /* the signal that each variable from VARIABLE_INPUT on stands for */
  Expression area, entropy, wave_speed;
  PetscInt   data;
  Datum     *datum;
} Region;

typedef enum {
  READING_STATE,
  READING_POINT,    /* at(); out() is a formula that picks one of a line's two ends */
  READING_INTEGRAL, /* over the region, with its area */
  READING_PEAK,
  READING_PARAMETER /* a free parameter, which is not folded into the formulas */
} ReadingKind;

typedef struct {
  ReadingKind kind;
  PetscInt    unknown; /* of a state or a point */
  PetscReal   z[3];    /* of a point */
  PetscInt    region;  /* of a point, an integral or a peak */
  Expression  formula; /* of an integral or a peak; among the region's inputs it uses only signals of earlier levels */
  PetscReal   value;   /* of a parameter; whoever has the flowsheet may change it */
  PetscBool   feeds;   /* some rate depends on it; otherwise only probes do */
  int         level;   /* 0, or for a formula that reads signals, one more than the highest level of their readings */
} Reading;

typedef struct {
  char     name[FIELD_NAME_SIZE + 8];
  PetscInt signal;
} Probe;

typedef struct SignalProgram SignalProgram; /* the formulas of the signals */

typedef struct Flowsheet {
  LyapModel      model;                    /* borrowed */
  PetscInt       unknowns, fields, states; /* the user's fields come first, then the states, then the delays */
  Unknown       *unknown;
  PetscInt       regions;
  Region        *region;
  PetscInt       signals, readings, parameters; /* the free parameters are the first readings, in the order asked for */
  int            levels;                        /* one more than the highest */
  Reading       *reading;
  PetscInt       probes;
  Probe         *probe;
  SignalProgram *formulas;
} Flowsheet;

/* Whether the model has anything that an Equation cannot hold. It reads the options, but no term. */
PetscErrorCode ModelIsPlant(LyapModel model, PetscBool *plant);
/* Of any model without callbacks, with its parameters as they now are; but those that are named stay free. */
PetscErrorCode FlowsheetCreate(LyapModel model, PetscInt parameters, const char *const names[], Flowsheet **sheet);
PetscErrorCode FlowsheetDestroy(Flowsheet **sheet);

/* Fills the signals that follow the readings. It costs as much as their formulas are long. */
void FlowsheetEvaluate(const Flowsheet *sheet, PetscReal t, PetscReal signal[]);
/* The readings that a signal depends on, in ascending order; and its derivatives by them, at evaluated signals. */
PetscInt FlowsheetSources(const Flowsheet *sheet, PetscInt signal, const PetscInt **reading);
void     FlowsheetDifferentiate(const Flowsheet *sheet, PetscInt signal, PetscReal t, const PetscReal value[],
                                PetscReal slope[]);
/* FlowsheetEvaluate() and FlowsheetDifferentiate() in interval arithmetic. The slope by a reading in which the signal
   may jump has no bound. */
void FlowsheetBound(const Flowsheet *sheet, LyapRange t, LyapRange signal[]);
void FlowsheetBoundSlopes(const Flowsheet *sheet, PetscInt signal, LyapRange t, const LyapRange value[],
                          LyapRange slope[]);
/* Whether a signal depends on t; and whether it is affine in the readings of unknowns. */
PetscBool FlowsheetSignalUsesTime(const Flowsheet *sheet, PetscInt signal);
PetscBool FlowsheetSignalIsAffine(const Flowsheet *sheet, PetscInt signal);
/* Whether any rate depends on t; and whether all are affine in the unknowns. */
PetscBool FlowsheetUsesTime(const Flowsheet *sheet);
PetscBool FlowsheetIsAffine(const Flowsheet *sheet);
/* As ModelNextBreak(). */
PetscErrorCode FlowsheetNextBreak(const Flowsheet *sheet, PetscReal start, PetscReal end, PetscReal t,
                                  PetscReal spacing, PetscReal *next);

/* Points the scalar variables of a region's formulas at t and at the signals. */
static inline void RegionSetInputs(const Region *region, const PetscReal *t, const PetscReal signal[],
                                   const PetscReal *variables[])
{
  variables[VARIABLE_T] = t;
  for (PetscInt k = 0; k < region->inputs; k++) variables[VARIABLE_INPUT + k] = signal + region->input[k];
}
