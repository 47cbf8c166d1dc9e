"""DOIC: Delay Optimal with Instantaneous Interference Constraint.

It minimises the sum of the users' mean delays, within a bound on each and a limit I_inst on every slot's interference.

1. Before each frame, rank the users by Y_i mu_i, largest first (`priority.rank_by_y_mu`). Y_i is user i's virtual
   delay queue (slots), and mu_i its service rate at full power (packets a slot, from `model/service.py`).
2. In each slot, the best-ranked user that has a packet sends (`priority.serve_by_rank`), at the power

       P = min(P_max, I_inst / g_i)

   where g_i is that slot's gain to the primary. The policy asks for P_max, and `grants.most_power` applies the rest.
3. The frame ends when the cell is empty (`frames.py`). Then update each Y_i (`virtual_queues.update_delay_queue`).

A user whose delay is over its bound gets a larger Y_i, and so moves up the order. Powers are in units of the noise.
"""

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from .interface import PolicySpec
from .priority import rank_by_y_mu, serve_by_rank


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    rank_by_y_mu(users, service)


POLICY = PolicySpec(name="doic", plan=plan, choose=serve_by_rank, plans_priorities=True)
