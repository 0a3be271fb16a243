Route #1: 8 14 6 7
Route #2: 12 18 9
Route #3: 13 1 11 4 17 3
Route #4: 10 16 5 15 2
Cost 4364
Sent #1: 8 23 23 35.1791530945
Sent #4: 31 33 13 11.6005610453 7.74202450987
Note: this is not a CVRP solution, since it sends more or less than the demand to 2, 7, 15.
