-- Generated data. geom and geog are at (lon, lat), pos and cell at (x, y), and day is the date of at in UTC.
CREATE EXTENSION postgis;
CREATE EXTENSION cube;
CREATE EXTENSION earthdistance;
SELECT setseed(0.7);
CREATE TABLE incidents AS
SELECT *, (at AT TIME ZONE 'UTC')::date AS day, at AT TIME ZONE 'UTC' AS wall, point(x, y) AS pos, cube(ARRAY[x, y]) AS cell,
       ST_Point(lon, lat, 4326) AS geom, ST_Point(lon, lat, 4326)::geography AS geog, ST_Point(lon, lat, 4326)::geography AS place
FROM (
  SELECT id, id % 4 AS area_id, random() AS x, random() AS y, random() AS z,
         41.82 + 0.14 * random() AS lat, -87.73 + 0.17 * random() AS lon,
         round((500 * random())::numeric, 2) AS amount, 100 * random() AS score, random() < 0.3 AS arrest,
         (ARRAY['theft', 'battery', 'fraud'])[1 + id % 3] AS kind,
         timestamptz '2024-03-01 00:00+00' + random() * interval '744 hours' AS at
  FROM generate_series(1, 600) AS id
) AS generated;
CREATE TABLE areas AS SELECT id, 'area ' || id AS name FROM generate_series(0, 2) AS id;
