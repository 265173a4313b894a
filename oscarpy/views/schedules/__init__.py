"""A kernel's plan as a schedule, and the run beside it."""

from oscarpy.views.schedules.kernel import KernelSchedule, kernel_schedule

__all__ = ["KernelSchedule", "kernel_schedule"]
