package flatten

import "github.com/xaxa-sql/xaxa/sqlparse/internal/expr"

// NumericAggregates holds PostgreSQL's aggregates that can give a number.
var NumericAggregates = expr.Set(`count sum avg min max mode percentile_cont percentile_disc
	stddev stddev_pop stddev_samp variance var_pop var_samp corr covar_pop covar_samp regr_avgx regr_avgy regr_count
	regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy bit_and bit_or bit_xor
	rank dense_rank percent_rank cume_dist`)

var (
	// otherAggregates holds the aggregates that give no number. They may stand beside those that do.
	otherAggregates = expr.Set(`any_value array_agg string_agg bool_and bool_or every json_agg jsonb_agg json_object_agg
		jsonb_object_agg range_agg xmlagg st_collect st_extent st_union st_makeline st_3dextent st_memunion`)
	// volatileFunctions only improves the reason for a refusal.
	volatileFunctions = expr.Set(`random random_normal setseed clock_timestamp timeofday nextval currval lastval setval
		gen_random_uuid uuid_generate_v4 uuidv4 uuidv7 pg_sleep set_config`)
)

// knownOperators holds the operators of PostgreSQL and of the extensions named below.
var knownOperators = expr.Set(`+ - * / % ^ |/ ||/ @ & | # ~ << >> < <= > >= = <> || ~~ ~~* !~~ !~~* ~* !~ !~* ^@
	-> ->> #> #>> #- ? ?| ?& @? @@ @> <@ && -|- &< &> <<= >>= ~= <<| |>> &<| |&> <^ >^ ?# ?- ?-| ?|| @-@ ##
	<-> <#> <=> <+> <@> <~> <%> <<->> &&& |=| ~> <% %> <<% %>> <<-> <->> !@ !<@ !@> !&&`)

// BuiltinFunctions holds the functions of PostgreSQL, and the buckets of TimescaleDB, that a query may call. None is
// volatile, an aggregate, or returns a set. Without the catalog, any other function might be.
var BuiltinFunctions = expr.Set(`abs cbrt ceil ceiling degrees div exp factorial floor gcd lcm ln log log10 mod pi pow
	power radians round scale sign sqrt trunc width_bucket acos acosd asin asind atan atand atan2 atan2d cos cosd cot
	cotd sin sind tan tand sinh cosh tanh asinh acosh atanh num_nulls num_nonnulls
	ascii bit_length btrim char_length character_length chr concat concat_ws decode encode format initcap left length
	like_escape lower lpad ltrim md5 normalize octet_length overlay position quote_literal regexp_count regexp_instr
	regexp_like regexp_match regexp_replace regexp_split_to_array regexp_substr repeat replace reverse right rpad rtrim
	sha256 similar_to_escape split_part starts_with string_to_array strpos substr substring to_hex translate upper
	hashtext get_bit get_byte to_char to_date to_number to_timestamp
	age date date_bin time_bucket time_bucket_gapfill date_part date_trunc extract isfinite justify_days justify_hours justify_interval make_date
	make_interval make_time make_timestamp make_timestamptz now overlaps statement_timestamp timezone
	transaction_timestamp float8 float4 int2 int4 int8 text timestamptz
	area box center circle diameter height point polygon radius width
	int4range int8range numrange daterange tsrange tstzrange isempty lower_inc upper_inc lower_inf upper_inf
	array_append array_cat array_length array_lower array_position array_prepend array_remove array_to_string
	array_upper cardinality
	json_array_length jsonb_array_length json_build_array jsonb_build_array json_build_object jsonb_build_object
	json_extract_path jsonb_extract_path json_extract_path_text jsonb_extract_path_text json_typeof jsonb_typeof
	jsonb_exists jsonb_exists_all jsonb_exists_any jsonb_path_exists jsonb_path_match jsonb_path_query_first
	to_json to_jsonb to_tsvector to_tsquery plainto_tsquery phraseto_tsquery websearch_to_tsquery ts_rank ts_rank_cd
	family host masklen network current_setting current_database current_schema pg_has_role`)

// ExtensionFunctions is the same for PostGIS, cube, earthdistance, pgvector, q3c, pgSphere,
// pg_trgm, unaccent and fuzzystrmatch, which may be installed in any schema.
var ExtensionFunctions = expr.Set(`cube cube_distance cube_enlarge cube_contains cube_contained distance_taxicab
	distance_chebyshev earth earth_box earth_distance geo_distance ll_to_earth latitude longitude gc_to_sec sec_to_gc
	l1_distance l2_distance cosine_distance inner_product vector_dims vector_norm l2_normalize
	q3c_ang2ipix q3c_dist q3c_ellipse_join q3c_ellipse_query q3c_join q3c_poly_query q3c_radial_query q3c_sindist
	spoint scircle spoint_dwithin dist similarity word_similarity unaccent levenshtein soundex
	geometry geography geometrytype box2d box3d
	st_3dclosestpoint st_3ddfullywithin st_3ddistance st_3ddwithin st_3dintersects st_3dlength
	st_3dlineinterpolatepoint st_3dlongestline st_3dmakebox st_3dmaxdistance st_3dperimeter st_3dshortestline
	st_addmeasure st_addpoint st_affine st_angle st_area st_area2d st_asbinary st_asencodedpolyline st_asewkb
	st_asewkt st_asgeojson st_asgml st_ashexewkb st_askml st_aslatlontext st_asmarc21 st_asmvtgeom st_assvg
	st_astext st_astwkb st_asx3d st_azimuth st_bdmpolyfromtext st_bdpolyfromtext st_boundary st_boundingdiagonal
	st_box2dfromgeohash st_buffer st_buildarea st_centroid st_chaikinsmoothing st_cleangeometry st_clipbybox2d
	st_closestpoint st_closestpointofapproach st_collectionextract st_collectionhomogenize st_combinebbox
	st_concavehull st_contains st_containsproperly st_convexhull st_coorddim st_coveredby st_covers st_cpawithin
	st_crosses st_curvetoline st_delaunaytriangles st_dfullywithin st_difference st_dimension st_disjoint
	st_distance st_distancecpa st_distancesphere st_distancespheroid st_dwithin st_endpoint st_envelope st_equals
	st_expand st_exteriorring st_filterbym st_flipcoordinates st_force2d st_force3d st_force3dm st_force3dz
	st_force4d st_forcecollection st_forcecurve st_forcepolygonccw st_forcepolygoncw st_forcerhr st_forcesfs
	st_frechetdistance st_geogfromtext st_geogfromwkb st_geographyfromtext st_geohash st_geomcollfromtext
	st_geomcollfromwkb st_geometricmedian st_geometryfromtext st_geometryn st_geometrytype st_geomfromewkb
	st_geomfromewkt st_geomfromgeohash st_geomfromgeojson st_geomfromgml st_geomfromkml st_geomfrommarc21
	st_geomfromtext st_geomfromtwkb st_geomfromwkb st_gmltosql st_hasarc st_hausdorffdistance st_hexagon
	st_interiorringn st_interpolatepoint st_intersection st_intersects st_isclosed st_iscollection st_isempty
	st_ispolygonccw st_ispolygoncw st_isring st_issimple st_isvalid st_isvaliddetail st_isvalidreason
	st_isvalidtrajectory st_length st_length2d st_length2dspheroid st_lengthspheroid st_linecrossingdirection
	st_linefromencodedpolyline st_linefrommultipoint st_linefromtext st_linefromwkb st_lineinterpolatepoint
	st_lineinterpolatepoints st_linelocatepoint st_linemerge st_linestringfromwkb st_linesubstring st_linetocurve
	st_locatealong st_locatebetween st_locatebetweenelevations st_longestline st_m st_makebox2d st_makeenvelope
	st_makepoint st_makepointm st_makepolygon st_makevalid st_maxdistance st_maximuminscribedcircle st_memsize
	st_minimumboundingcircle st_minimumboundingradius st_minimumclearance st_minimumclearanceline st_mlinefromtext
	st_mlinefromwkb st_mpointfromtext st_mpointfromwkb st_mpolyfromtext st_mpolyfromwkb st_multi
	st_multilinefromwkb st_multilinestringfromtext st_multipointfromtext st_multipointfromwkb st_multipolyfromwkb
	st_multipolygonfromtext st_ndims st_node st_normalize st_npoints st_nrings st_numgeometries st_numinteriorring
	st_numinteriorrings st_numpatches st_numpoints st_offsetcurve st_orderingequals st_orientedenvelope st_overlaps
	st_patchn st_perimeter st_perimeter2d st_point st_pointfromgeohash st_pointfromtext st_pointfromwkb
	st_pointinsidecircle st_pointm st_pointn st_pointonsurface st_points st_pointz st_pointzm st_polyfromtext
	st_polyfromwkb st_polygon st_polygonfromtext st_polygonfromwkb st_project st_quantizecoordinates
	st_reduceprecision st_relate st_relatematch st_removepoint st_removerepeatedpoints st_reverse st_rotate
	st_rotatex st_rotatey st_rotatez st_scale st_scroll st_segmentize st_seteffectivearea st_setpoint st_setsrid
	st_sharedpaths st_shiftlongitude st_shortestline st_simplify st_simplifypolygonhull st_simplifypreservetopology
	st_simplifyvw st_snap st_snaptogrid st_split st_square st_srid st_startpoint st_summary st_swapordinates
	st_symdifference st_tileenvelope st_touches st_transform st_translate st_transscale st_triangulatepolygon
	st_unaryunion st_voronoilines st_voronoipolygons st_within st_wkbtosql st_wkttosql st_wrapx st_x st_xmax
	st_xmin st_y st_ymax st_ymin st_z st_zmax st_zmflag st_zmin`)
