"""Our search for expected delivery: ruin and recreate, under simulated annealing.

It follows Christiaens and Vanden Berghe (2020), and adds split deliveries, risk and soft limits.
`method.py` is the entry from Python, and `annealing.py` is the compiled loop. One iteration has
these steps:

1. **Price.** Lower the temperature, and adjust what an overload and overtime cost.
2. **Ruin.** Cut strings of stops from a few routes near a random customer.
3. **Recreate.** Deliver the removed amounts again, each where that is cheapest, whole or in parts.
4. **Polish.** Move overload to routes with room, and revise the detours and the paths on roads.
5. **Accept or undo.** Keep the edit if the routes' *value*, their cost plus those prices, rose by
   less than a random allowance. Remember the best plan that keeps every limit.
6. **Splice.** Look for moves such as 2-opt. Each is priced in constant time, and only a promising
   one is applied and taken through steps 3 to 5. For the papers' `Delivery`, a *scan* finds the
   best at one cut. With a fleet or a reward, they are drawn at random.

Python prepares the search and reads its answer:

    method.py       the stages of a solve: quick proofs, the annealings, a bound
    attempts.py     one annealing, from its chains to a plan
    fairness.py     the rounds of a fair `Fulfillment`
    tuning.py       the settings
    layout.py       the network as arrays, with neighbors.py, kinds.py and homeward.py
    chain.py        the arrays and first prices of a *chain*, which is one thread's search
    plans.py        a plan into a chain, and back
    crew.py         whether the chains search alone, or else as one of the next two
    teams.py        chains that share out the routes of one plan
    population.py   chains that cool several plans, which exchange routes

All steps of the kernel share these:

    state.py        the data, and the words for it; read this first
    totals.py       the cost, markup, load and time along a route
    vehicles.py     what a vehicle pays for a trip
    values.py       a route's value

The steps themselves are:

    annealing.py    the loop, with steps 2, 5 and 6
    prices.py       step 1, and under risk also pressure.py
    repair.py       the order of the work in steps 3 and 4
    insertion.py    step 3, and for a `Fulfillment` also filling.py and floors.py
    assignment.py   which vehicle drives which route
    balance.py      step 4: overload, through customers that routes share
    sharing.py      step 4: overload, through a new split
    detours.py      step 4: stops that deliver nothing
    paths.py        step 4: the path of each leg on roads
    scans.py        step 6: the scans, with segments.py
    estimates.py    step 6: the price of a drawn splice

The routes' storage, the ruin, the splices and the cooling are in `vrpi/kernels`, since other
families use them too.
"""
