import vrpi
from vrpi import Vehicle
from vrpi.model.days import Day
from vrpi.plots.theme import vehicle_colors


def with_fleet(*fleet):
    return vrpi.Network([(0, 0), (3, 4)], [0, 5], fleet=fleet)


def test_twelve_vehicles_of_an_unlimited_fleet_have_twelve_colors():
    days = [Day(0, driver, (driver,)) for driver in range(12)]
    assert len(set(vehicle_colors(with_fleet(Vehicle(9, count=None)), days))) == 12


def test_a_vehicle_has_its_color_whoever_else_drives():
    network = with_fleet(Vehicle(9, count=4, name="truck"), Vehicle(2, count=6, name="pickup"))
    days = [Day(0, 2, (0,)), Day(1, 0, (1,)), Day(1, 5, (2,))]
    assert vehicle_colors(network, days[2:]) == vehicle_colors(network, days)[2:]


def test_a_vehicle_keeps_its_color_when_it_becomes_a_kind_of_its_own():
    before = with_fleet(Vehicle(9, count=3, name="truck"))
    after = with_fleet(Vehicle(9, name="truck 2"), Vehicle(9, count=2, name="truck"))
    colors = vehicle_colors(before, [Day(0, 1, (0,)), Day(0, 2, (1,))])
    assert vehicle_colors(after, [Day(0, 0, (0,)), Day(1, 1, (1,))]) == colors


def test_a_vehicle_keeps_its_color_when_another_is_gone():
    before = with_fleet(Vehicle(9, count=2, name="truck"), Vehicle(2, name="van"))
    after = with_fleet(Vehicle(9, name="truck 2"), Vehicle(2, name="van"))
    colors = vehicle_colors(before, [Day(0, 1, (0,)), Day(1, 0, (1,))])
    assert vehicle_colors(after, [Day(0, 0, (0,)), Day(1, 0, (1,))]) == colors
