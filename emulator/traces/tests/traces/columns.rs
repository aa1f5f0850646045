//! Headers and cells as devices and tools write them, and the option `columns`.

use serde_json::json;

use crate::{
    MILLIDEGREE, assert_near, assert_noted, assert_refused, assert_refused_with, at, ids, position, read, read_with,
    times,
};

#[test]
fn compound_prefixed_and_camel_case_names_are_understood() {
    let clean = read("time,node,lat,lon,z\n0,u7,60,10,30.48\n5,u7,60,10.001,30.48\n");
    for (header, later, z) in [
        ("time(millisecond),drone,latitude,longitude,altitude(feet)", "5000", "100"),
        ("TimeUS,VehicleId,Lat,Lng,Alt", "5000000", "30.48"),
        ("time_usec,uav_id,lat_deg,lon_deg,alt_mm", "5000000", "30480"),
        ("timeus,uid,gpsLatitude,gpsLongitude,altitudeMeters", "5000000", "30.48"),
        ("OSD.flyTime [s],MMSI,OSD.latitude,OSD.longitude,OSD.height [ft]", "5", "100"),
        ("time_boot_ms,icao24,field.latitude,field.longitude,height_above_takeoff(feet)", "5000", "100"),
        (
            "vehicle_timestamp,vehicle_vehicle_id,vehicle_position_latitude,vehicle_position_longitude,AltMSL",
            "5",
            "30.48",
        ),
        ("Elapsed time in milliseconds,Ship Name,Latitude (WGS84),Longitude (°),Elevation (Metres)", "5000", "30.48"),
        ("millis,individual-local-identifier,location-lat,location-long,height-above-ellipsoid", "5000", "30.48"),
    ] {
        let trace =
            read(&format!("Logger 2.1\nserial: 17, made 2020\n\n{header}\n0,u7,60,10,{z}\n{later},u7,60,10.001,{z}\n"));
        assert_eq!((ids(&trace), times(&trace, 0)), (vec!["u7"], vec![0.0, 5.0]), "{header}");
        assert!(position(&trace, 0, 5.0).distance(position(&clean, 0, 5.0)) < 1e-9, "{header}");
    }
}

#[test]
fn columns_about_something_else_are_passed_over() {
    let header =
        "HOME.latitude,HOME.longitude,accel_x,accel_y,travel_time,lat_error,OSD.latitude,OSD.longitude,log_time";
    let trace = read(&format!("{header}\n1,2,0,0,7,3,60,10,0\n1,2,1,1,9,3,60,10.001,4\n"));
    assert_near(position(&trace, 0, 4.0), [MILLIDEGREE, 0.0, 0.0]);
    assert_refused("time,accel_x,accel_y\n0,1,2\n", &["test:1", "no columns of this table", "`time`, `accel_x`"]);
    assert_refused("Zeit;Breite;Länge\n0;60,1;10,2\n", &["`Breite` (60,1, ...)", "--columns lat=Breite,lon=Länge"]);
    assert_refused("FMT, 129, 49, GPS, Qff, TimeUS,Lat,Lng\nGPS, 1, 60, 10\n", &["ArduPilot"]);
}

#[test]
fn every_way_to_write_an_angle_gives_the_same_places() {
    let clean = read("id,lat,lon\na,-33.5,-100.25\nb,-33.51,-100.26\n");
    for text in [
        "id,lat,N/S,lon,E/W\na,33.5,S,100.25,W\nb,-33.51,s,100.26,w\n",
        "id,lat,lon,lat_dir,lon_dir\na,33.5,100.25,South,West\nb,33.51,100.26,South,West\n",
        "id,LATITUDE N/S,LONGITUDE E/W\na,33.5S,100.25W\nb,S 33.51,100.26° W\n",
        "id;lat;lon\na;33°30'00\"S;100°15'W\nb;-33° 30.6';100°15′36″W\n",
        "id,lat,ns,lon,ew\na,3330.000,S,10015.000,W\nb,3330.600,S,10015.600,W\n",
        "id,latitudeE7,longitudeE7\na,-335000000,-1002500000\nb,-335100000,-1002600000\n",
        "id,lat,lon\na,-335000000,-1002500000\nb,-335100000,-1002600000\n",
        "id,position_lat,position_long\na,-399670568,-1196029087\nb,-399789873,-1196148392\n",
        "id,latitude,longitude\n,degrees_north,degrees_east\na,-33.5,-100.25\nb,-33.51,-100.26\n",
        "id,x (deg),y (deg)\na,-100.25,-33.5\nb,-100.26,-33.51\n",
    ] {
        let trace = read(text);
        assert!((0..2).all(|node| position(&trace, node, 0.0).distance(position(&clean, node, 0.0)) < 0.02), "{text}");
    }
    // 0.01 degrees of longitude at the equator.
    let across = read("name,lat,N/S,lon,E/W\nwest,0.5,N,0.005,W\neast,0.5,N,0.005,E\n");
    assert_near(position(&across, 0, 0.0), [1113.15, 0.0, 0.0]);
    assert_eq!(position(&read("lat,lon,alt\n600000000,100000000,488250\n"), 0, 0.0).z, 488.25);
    // A heading is no hemisphere.
    assert_eq!(
        read("id,lat,lon,heading\na,60,10,W\nb,60,10.1,E\n").nodes,
        read("id,lat,lon\na,60,10\nb,60,10.1\n").nodes
    );
}

#[test]
fn a_unit_may_stand_in_the_cell_or_in_a_row_of_its_own() {
    assert_eq!(at(&read("t,x,y,height\n0 ms,0 m,0m,12.5 M\n2000 ms,0.1 km,10 ft,12.5 m\n"), 2.0), "0,100,3.048,12.5");
    assert_eq!(at(&read("t,x,y\nms,km,cm\n0,0,0\n2000,0.1,10\n"), 1.0), "0,50,0.05,0");
    assert_eq!(at(&read("#ms,km,cm\nt,x,y\n0,0,0\n2000,0.1,10\n"), 1.0), "0,50,0.05,0");
    assert_eq!(at(&read("# t (ms)  tx [km]  ty\n0 0 0\n2000 0.1 10\n"), 1.0), "0,50,5,0");
    assert_refused("t,x,y\n0,1,2\n1,5 kg,2\n", &["test:3", "`5 kg`"]);
    assert_noted(&read("t,x (px),y (px)\n0,1,2\n"), "no unit that is known in `x (px)`");
}

#[test]
fn columns_changes_only_what_it_names() {
    let text = "zeit (ms),wagen,x_km,y_km,alt [ft]\n0,a,0,0,50\n2000,a,0.2,0,50\n";
    for columns in [json!(["time", "node", "x", "y", "z"]), json!(["time", "node"]), json!(["node=wagen", "time=1"])] {
        assert_eq!(at(&read_with(text, json!({"columns": columns})), 1.0), "a,100,0,15.24", "{columns}");
    }
    assert_eq!(at(&read_with(text, json!({"columns": ["time", "node", "y_m", "x", "_"]})), 1.0), "a,0,0.1,0");
    assert_refused_with(text, json!({"columns": ["node=wagon"]}), &["no column `wagon`", "did you mean `wagen`"]);
    assert_refused_with(text, json!({"columns": ["speed=2"]}), &["`speed` in `columns` is unknown"]);
}

#[test]
fn a_table_without_a_header_is_read_by_its_content() {
    let cab = read("60.00000 -110.99900 1 1211033590\n60.00000 -111.00000 0 1211033530\n");
    assert_near(position(&cab, 0, 60.0), [MILLIDEGREE, 0.0, 0.0]);
    assert_noted(&cab, "lat = column 1");
    let taxi = read("17,2008-02-02 15:36:00,116.000,60.000\n17,2008-02-02 15:37:00,116.001,60.000\n");
    assert_eq!(at(&taxi, 60.0), at(&cab, 60.0).replacen('0', "17", 1));

    let open = "1211033530,60.000,10.000\n1211033590,60.000,10.001\n";
    assert_refused(open, &["may be the latitude", "--columns lat=2,lon=3,time=1", "--columns lat=3,lon=2,time=1"]);
    assert_eq!(at(&read_with(open, json!({"columns": ["lat=2", "lon=3", "time=1"]})), 60.0), at(&cab, 60.0));
}

#[test]
fn rows_without_times_take_an_interval() {
    assert_refused("10 20\n12 20\n14 22\n", &["--interval 1s"]);
    for text in ["10 20\n12 20\n14 22\n", "10 20 0\n12 20 0\n14 22 0\n", "x,y\n10,20\n12,20\n14,22\n"] {
        assert_eq!(at(&read_with(text, json!({"interval": "2s"})), 3.0), "0,13,21,0");
    }
    assert_eq!(at(&read_with("id,x,y\na,0,0\nb,5,5\na,2,0\nb,5,7\n", json!({"interval": 2})), 1.0), "a,1,0,0 b,5,6,0");
    assert_refused_with("x,y\n1,2\n", json!({"interval": 0}), &["`interval` is 0"]);
}
