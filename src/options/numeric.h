/* Numbers are read and written with a decimal point, whatever the host's locale. */
#pragma once

#include <locale.h>
#include <petscsys.h>

/* This thread's locale, and the one that it had. */
typedef struct {
  locale_t plain, host;
} LocaleSwitch;

static inline LocaleSwitch LocaleEnter(void)
{
  const locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);

  return (LocaleSwitch){plain, plain ? uselocale(plain) : (locale_t)0};
}

static inline void LocaleLeave(LocaleSwitch entered)
{
  if (!entered.plain) return;
  (void)uselocale(entered.host);
  freelocale(entered.plain);
}

/* The error code of a call that is made in the C locale. */
#define IN_C_LOCALE(call)                                                                                              \
  __extension__({                                                                                                      \
    const LocaleSwitch   entered_ = LocaleEnter();                                                                     \
    const PetscErrorCode code_    = (call);                                                                            \
    LocaleLeave(entered_);                                                                                             \
    code_;                                                                                                             \
  })
