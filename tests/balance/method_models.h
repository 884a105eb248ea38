/* Models with known solutions, for method_runs.c. Amounts are in units of `scale`, and times in units of `period`. */
#pragma once

#include <complex.h>
#include <lyaptsbalance.h>
#include "compat.h"

#define STIFF 1e6

/* A model is given in units of 1. Any function but exact may be NULL, for 0; a missing start is exact at t = 0. */
typedef struct {
  const char *name;
  PetscInt    dimensions, fields, n;
  PetscReal   end, speed[3], diffusion, growth;
  PetscBool   periodic, steady, nonlinear, bounded;
  PetscReal (*exact)(int field, PetscReal t, const PetscReal z[]);
  PetscReal (*start)(int field, PetscReal t, const PetscReal z[]);
  PetscReal (*inflow)(int field, PetscReal t, const PetscReal z[]);
  PetscReal (*source)(int field, PetscReal t, const PetscReal z[], const PetscReal x[]);
  PetscReal (*factor)(int field, PetscReal t, const PetscReal z[]); /* of the speed */
  PetscReal recycle;                                                /* the share of the outlet in the inflow */
  PetscReal breaks[2];
} Model;

static PetscReal Zero(PETSC_UNUSED int field, PETSC_UNUSED PetscReal t, PETSC_UNUSED const PetscReal z[])
{
  return 0;
}

static PetscReal Pulse(PETSC_UNUSED int field, PetscReal t, const PetscReal z[])
{
  return exp(-t - pow((z[0] - t - 0.3) / 0.05, 2));
}

static PetscReal Ramp(PETSC_UNUSED int field, PetscReal t, const PetscReal z[])
{
  return t > z[0] ? pow(sin(2 * (t - z[0])), 10) : 0;
}

/* a -> b -> c at the rates 1 and 2, fed by the ramp. */
static PetscReal Series(int field, PetscReal t, const PetscReal z[])
{
  const PetscReal a = exp(-z[0]);

  return Ramp(0, t, z) * (field == 0 ? a : field == 1 ? a - a * a : (1 - a) * (1 - a));
}

static PetscReal SeriesSource(int field, PETSC_UNUSED PetscReal t, PETSC_UNUSED const PetscReal z[],
                              const PetscReal x[])
{
  return field == 0 ? -x[0] : field == 1 ? x[0] - 2 * x[1] : 2 * x[1];
}

static PetscReal Box(PETSC_UNUSED int field, PetscReal t, const PetscReal z[])
{
  return z[0] - t > 0.1 && z[0] - t < 0.3;
}

/* 0.1 x'' - x' = k x, with x - 0.1 x' = 1 at the inlet and x' = 0 at the outlet. */
static PetscReal Dispersed(PetscReal k, PetscReal z)
{
  const PetscReal a = sqrt(1 + 0.4 * k);

  return 2 * exp(5 * z) * ((1 + a) * exp(5 * a * (1 - z)) - (1 - a) * exp(-5 * a * (1 - z))) /
         ((1 + a) * (1 + a) * exp(5 * a) - (1 - a) * (1 - a) * exp(-5 * a));
}

static PetscReal One(PETSC_UNUSED int field, PETSC_UNUSED PetscReal t, PETSC_UNUSED const PetscReal z[])
{
  return 1;
}

static PetscReal Reactor(PETSC_UNUSED int field, PETSC_UNUSED PetscReal t, const PetscReal z[])
{
  return Dispersed(2, z[0]);
}

static PetscReal Recycled(int field, PetscReal t, const PetscReal z[])
{
  return Reactor(field, t, z) / (1 - 0.5 * Dispersed(2, 1));
}

static PetscReal Stack(PETSC_UNUSED int field, PETSC_UNUSED PetscReal t, const PetscReal z[])
{
  return 1 + cos(2 * PETSC_PI * z[1]);
}

static PetscReal Plume(PETSC_UNUSED int field, PETSC_UNUSED PetscReal t, const PetscReal z[])
{
  return Dispersed(2, z[0]) + cos(2 * PETSC_PI * z[1]) * Dispersed(2 + 0.4 * PETSC_PI * PETSC_PI, z[0]);
}

/* A standing wave, to which a stiff cubic source pulls the field. */
static PetscReal Standing(PETSC_UNUSED int field, PetscReal t, const PetscReal z[])
{
  return 2 + sin(3 * t) * cos(5 * z[0]);
}

static PetscReal StandingSource(int field, PetscReal t, const PetscReal z[], const PetscReal x[])
{
  return 3 * cos(3 * t) * cos(5 * z[0]) - 5 * sin(3 * t) * sin(5 * z[0]) +
         STIFF / 12 * (pow(Standing(field, t, z), 3) - pow(x[0], 3));
}

/* Field 0 moves, field 1 stays and starts at 0, and they exchange. A Fourier mode follows a matrix exponential. */
static PetscReal Exchange(int field, PetscReal t, const PetscReal z[])
{
  const double complex ik = 2 * PETSC_PI * I, half = -STIFF - ik / 2;
  const double complex fast = half - csqrt(half * half - ik * STIFF), slow = ik * STIFF / fast;
  const double complex mode = field ? STIFF * (cexp(slow * t) - cexp(fast * t))
                                    : (slow + STIFF) * cexp(slow * t) - (fast + STIFF) * cexp(fast * t);

  return creal(mode / (slow - fast) * cexp(ik * z[0]));
}

static PetscReal ExchangeSource(int field, PETSC_UNUSED PetscReal t, PETSC_UNUSED const PetscReal z[],
                                const PetscReal x[])
{
  return STIFF * (x[1 - field] - x[field]);
}

static PetscReal Tide(PETSC_UNUSED int field, PetscReal t, PETSC_UNUSED const PetscReal z[])
{
  return sin(2 * PETSC_PI * t);
}

static PetscReal Tidal(PETSC_UNUSED int field, PetscReal t, const PetscReal z[])
{
  return sin(2 * PETSC_PI * z[0] - 1 + cos(2 * PETSC_PI * t));
}

static PetscReal Dose(PETSC_UNUSED int field, PetscReal t, const PetscReal z[])
{
  return t - z[0] > 0.1 && t - z[0] < 0.101 ? 1000 : 0;
}

static PetscReal Ending(PETSC_UNUSED int field, PetscReal t, PETSC_UNUSED const PetscReal z[])
{
  return sqrt(0.5 - t);
}

/* A decay that turns into growth in a band of values too narrow for samples to find. The field stops at its top. */
static PetscReal Band(PETSC_UNUSED int field, PETSC_UNUSED PetscReal t, PETSC_UNUSED const PetscReal z[],
                      const PetscReal x[])
{
  return x[0] * (2 * exp(-pow((x[0] - 0.3137) / 1e-3, 2)) - 1);
}

static PetscReal BandTop(PETSC_UNUSED int field, PETSC_UNUSED PetscReal t, PETSC_UNUSED const PetscReal z[])
{
  return 0.3137 + 1e-3 * sqrt(log(2));
}

static PetscReal Swing(PETSC_UNUSED int field, PetscReal t, PETSC_UNUSED const PetscReal z[])
{
  return 2 + sin(3 * t);
}

static PetscReal SwingSource(int field, PetscReal t, const PetscReal z[], const PetscReal x[])
{
  return 3 * cos(3 * t) + Swing(field, t, z) - x[0];
}

#define YES PETSC_TRUE
static const Model models[] = {
    {"pulse", 1, 1, 240, 0.4, {1}, .growth = -1, .exact = Pulse},
    {"ramp", 1, 1, 120, 1.2, {1}, .exact = Ramp, .inflow = Ramp},
    {"series", 1, 3, 120, 1.2, {1, 1, 1}, .exact = Series, .inflow = Series, .source = SeriesSource},
    {"box", 1, 1, 120, 0.5, {1}, .periodic = YES, .bounded = YES, .exact = Box},
    {"tide", 1, 1, 80, 1, {1}, .periodic = YES, .exact = Tidal, .factor = Tide},
    {"dose", 1, 1, 80, 0.4, {1}, .exact = Dose, .inflow = Dose, .breaks = {0.1, 0.101}},
    {"ending", 1, 1, 40, 1, {1}, .exact = Zero, .inflow = Ending},
    {"reactor", 1, 1, 400, 20, {1}, 0.1, -2, .steady = YES, .exact = Reactor, .start = Zero, .inflow = One},
    {"recycle",
     1,
     1,
     400,
     20,
     {1},
     0.1,
     -2,
     .steady  = YES,
     .exact   = Recycled,
     .start   = Zero,
     .inflow  = One,
     .recycle = 0.5},
    {"stiff",
     1,
     1,
     120,
     1,
     {1},
     .nonlinear = YES,
     .exact     = Standing,
     .start     = One,
     .inflow    = Standing,
     .source    = StandingSource},
    {"band",
     1,
     1,
     8,
     2,
     {1},
     .periodic  = YES,
     .steady    = YES,
     .nonlinear = YES,
     .exact     = BandTop,
     .start     = One,
     .source    = Band},
    {"swing", 1, 1, 4, 2, {0}, .nonlinear = YES, .exact = Swing, .source = SwingSource},
    {"sheet", 2, 1, 32, 1.2, {1}, .exact = Ramp, .inflow = Ramp},
    {"exchange", 1, 2, 120, 1, {1, 0}, .periodic = YES, .steady = YES, .exact = Exchange, .source = ExchangeSource},
    {"plume", 2, 1, 32, 20, {1}, 0.1, -2, .steady = YES, .exact = Plume, .start = Zero, .inflow = Stack},
};
