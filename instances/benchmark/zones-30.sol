Route #1: 5 27 17 10
Route #2: 7 5 14 28
Route #3: 1 19 6 15
Route #4: 3 29 23 2 8
Route #5: 22 24 21 20
Route #6: 18 14 25 13 16
Route #7: 2 11 9 16
Route #8: 3 26 30 12 4
Cost 9014
Sent #1: 1.18028440588 59 38 51.8197155941
Sent #2: 18 43.8197155941 42.1802844059 46
Sent #3: 13 41.3895863801 57.6145692681 33.2285414445
Sent #4: 22 29 59 1 39
Sent #5: 50 13 29.5621516867 47.016813198
Sent #6: 11 5.81971559412 60 60.9663161103 12.2139682955
Sent #7: 23 59 59 8.97446390913
Sent #8: 35 40 28 10 37
Note: this is not a CVRP solution, since it splits the delivery to 2, 3, 5, 14, 16; it sends more or less than the demand to 6, 10, 13, 15, 19 and 2 more.
