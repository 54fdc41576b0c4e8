-- A journal of format 1, as a crash left it. Never change this file.
PRAGMA application_id = 1347704654;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE batches (id INTEGER PRIMARY KEY, written INTEGER NOT NULL,
            first INTEGER NOT NULL, last INTEGER NOT NULL, count INTEGER NOT NULL, data BLOB NOT NULL);
INSERT INTO "batches" VALUES(1700000000000002,1700000901000000,1700000901000000,1700000902000000,2,X'01000000406BD24D240A0600000000000000F87F020100000080ADE14D240A06000000000060E3364100');
CREATE TABLE blocks (segment INTEGER NOT NULL, signal INTEGER NOT NULL,
            first INTEGER NOT NULL, last INTEGER NOT NULL, count INTEGER NOT NULL,
            outline BLOB NOT NULL, data BLOB NOT NULL, PRIMARY KEY (segment, signal));
INSERT INTO "blocks" VALUES(1700000000000001,1,1700000000000000,1700000003000000,4,X'0100000000401E18240A06000000000018FB34410001000000D0523118240A06000000000060E356410001000000C0064C18240A0600000000000000F87F03',X'780163B8B0C1C141A8D0494E989B5F828181410588B980980D88B1018984030CBF1FC730988499FE707474AC67606064060025E509CC');
INSERT INTO "blocks" VALUES(1700000000000001,2,1700000003000000,1700000003000000,1,X'02000000C0064C18240A0600000000000000F03F00',X'78013BC0E623A1C2C5C600011FEC190018D1028E');
CREATE TABLE identity (line TEXT NOT NULL, uuid TEXT NOT NULL,
            whole_from INTEGER NOT NULL, records_from INTEGER NOT NULL);
INSERT INTO "identity" VALUES('dn700','524cb47a-0b97-4f4d-a05f-513faa29f625',1700000000000000,1700000000000000);
CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "memory" VALUES('forwarded','1700000000000001');
INSERT INTO "memory" VALUES('scan','{"seen":1700000902.0,"stopped":false,"open":[["tag","CP5.pressure",1700000800.0]]}');
CREATE TABLE records (id INTEGER PRIMARY KEY, time INTEGER NOT NULL,
            topic TEXT NOT NULL, subject TEXT NOT NULL, body TEXT NOT NULL);
INSERT INTO "records" VALUES(1700000000000001,1700000001000000,'alarm','overpressure-OPS2-OPS3','{"time":"2023-11-14T22:13:21.000Z","change":"raised","who":null,"comment":"","annunciated":true,"alarm":{"id":"overpressure-OPS2-OPS3","kind":"overpressure","subject":"OPS2-OPS3","priority":"critical","headline":"OPS2-OPS3 is over its MAOP.","detail":"","cause":"Likely a shut valve or a lost pump downstream, or too many pumps upstream.","action":"Slow or stop a pump upstream, and check the valves downstream.","at":102910.0,"value":null,"limit":null,"signals":[],"raised_at":"2023-11-14T22:13:21.000Z","cleared_at":null,"acknowledged":false,"acknowledged_by":null,"unknown":false,"shelved_until":null,"out_of_service":false,"set_aside_at":null,"set_aside_by":null,"reason":"","suppressed_by":null,"suppression":"","state":"unacknowledged","active":true,"message":"OPS2-OPS3 is over its MAOP. Likely a shut valve or a lost pump downstream, or too many pumps upstream. Slow or stop a pump upstream, and check the valves downstream."}}');
INSERT INTO "records" VALUES(1700000000000002,1700000002000000,'alarm','overpressure-OPS2-OPS3','{"time":"2023-11-14T22:13:22.000Z","change":"removed_from_service","who":"night-desk","comment":"Gauge under test","annunciated":false,"alarm":{"id":"overpressure-OPS2-OPS3","kind":"overpressure","subject":"OPS2-OPS3","priority":"critical","headline":"OPS2-OPS3 is over its MAOP.","detail":"","cause":"Likely a shut valve or a lost pump downstream, or too many pumps upstream.","action":"Slow or stop a pump upstream, and check the valves downstream.","at":102910.0,"value":null,"limit":null,"signals":[],"raised_at":"2023-11-14T22:13:21.000Z","cleared_at":null,"acknowledged":false,"acknowledged_by":null,"unknown":false,"shelved_until":null,"out_of_service":true,"set_aside_at":"2023-11-14T22:13:22.000Z","set_aside_by":"night-desk","reason":"Gauge under test","suppressed_by":null,"suppression":"","state":"out_of_service","active":true,"message":"OPS2-OPS3 is over its MAOP. Likely a shut valve or a lost pump downstream, or too many pumps upstream. Slow or stop a pump upstream, and check the valves downstream."}}');
INSERT INTO "records" VALUES(1700000000000003,1700000003000000,'line_event','OPS2.P1','{"kind":"pump_start","at":102910.0,"value":null}');
INSERT INTO "records" VALUES(1700000000000004,1700000004000000,'calibration','','{"estimates":[{"parameter":"friction","subject":"OPS1-OPS2","dimension":"fraction","design":1.0,"value":1.07,"uncertainty":0.01,"note":""}]}');
INSERT INTO "records" VALUES(1700000000000005,1700000060000000,'off_scan','ops2','{"kind":"source","start":1700000003.0}');
INSERT INTO "records" VALUES(1700000000000006,1700000061000000,'action','site.toml','{"who":"SIGHUP","action":"reloaded","changes":[]}');
CREATE TABLE segments (id INTEGER PRIMARY KEY, written INTEGER NOT NULL,
            first INTEGER NOT NULL, last INTEGER NOT NULL, count INTEGER NOT NULL);
INSERT INTO "segments" VALUES(1700000000000001,1700000000000000,1700000000000000,1700000003000000,5);
CREATE TABLE signals (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
INSERT INTO "signals" VALUES(1,'CP4.pressure');
INSERT INTO "signals" VALUES(2,'OPS2.P1.running');
CREATE INDEX records_by_time ON records (topic, time);
CREATE INDEX records_by_subject ON records (topic, subject);
COMMIT;
