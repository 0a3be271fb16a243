"""A plan on a map that can be zoomed and pointed at, in a browser.

There is one drawing. `layers.py` turns a result into data, and `map.js` draws that on a map of
Leaflet, with the key in `key.html`. Two things show it:

- `page.py` writes one file that fetches nothing. `page.html` puts the lists of `lists.py` beside
  the map, and `page.js` lets them choose what the map shows and prints.
- `notebook.py` puts it on a map of folium, to which users add their own layers.

`sites.py` says how each node fares, and `files.py` reads Leaflet and the files named here.
"""
