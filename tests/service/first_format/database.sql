BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE answers (
	actor VARCHAR NOT NULL, 
	"key" VARCHAR NOT NULL, 
	fingerprint VARCHAR NOT NULL, 
	created_at DATETIME NOT NULL, 
	data TEXT NOT NULL, 
	PRIMARY KEY (actor, "key")
);
INSERT INTO "answers" VALUES('admin','k','4c2aa7665abb1535cbad981fda8bc0351c731c0b2f6c8416968f205fd5a4e6eb','2026-12-18 23:58:19.233408','{"version":2,"events":1,"violations":[{"kind":"clash","message":"a2 has both exam A and exam B in period 1","exams":["A","B"],"period":"1","room":null,"students":["a2"],"staff":[],"constraint":null,"amount":1}],"dry_run":false,"assumptions":[]}');
CREATE TABLE deliveries (
	webhook_id VARCHAR NOT NULL, 
	version INTEGER NOT NULL, 
	body TEXT NOT NULL, 
	state VARCHAR NOT NULL, 
	attempts INTEGER NOT NULL, 
	due_at DATETIME NOT NULL, 
	outcome VARCHAR, 
	PRIMARY KEY (webhook_id, version), 
	FOREIGN KEY(webhook_id) REFERENCES webhooks (id)
);
CREATE TABLE event_subjects (
	timetable_id VARCHAR NOT NULL, 
	kind VARCHAR NOT NULL, 
	subject VARCHAR NOT NULL, 
	version INTEGER NOT NULL, 
	PRIMARY KEY (timetable_id, kind, subject, version)
)
 WITHOUT ROWID

;
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',16);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',17);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',18);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',23);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',24);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',25);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',27);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',28);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','A',35);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','B',2);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','B',3);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','B',21);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','B',32);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','C',7);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','C',16);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','C',19);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','C',29);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','C',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','C',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','C',35);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','D',4);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','D',5);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','D',18);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','D',20);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','D',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','D',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','E',6);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','E',17);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','E',22);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','exam','E',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a1',7);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a1',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a1',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a2',2);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a2',3);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a2',27);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a2',28);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a2',32);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','a3',25);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','b1',3);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','b1',32);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','c1',7);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','c1',29);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d1',5);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d2',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d2',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d3',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d3',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d4',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d4',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d5',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d5',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d6',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d6',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d7',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','d7',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','e1',6);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','e1',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','e2',6);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','e2',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','t2',7);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','t2',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','t2',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','é8',4);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','é8',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','person','é8',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HALL',7);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HALL',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HALL',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HALL',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HUT',8);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HUT',22);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HUT',27);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HUT',28);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HUT',29);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','HUT',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','LAB',3);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','LAB',9);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','LAB',10);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','LAB',11);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','LAB',30);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','LAB',32);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','room','LAB',33);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','seat','d5',4);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','seat','d6',5);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','seat','é8',4);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','0f74c7f8dda31b64d6f1ded7',29);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','0f74c7f8dda31b64d6f1ded7',31);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','3fdfaa59766c7868e5325954',2);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','705b2d6b1c59343874bb11ca',35);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','72a7d51152b2fde56bf07a38',6);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','986abd348bcc2d08cab32257',25);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','986abd348bcc2d08cab32257',27);
INSERT INTO "event_subjects" VALUES('1f1dcfed9587','violation','d50f52a7feb0ae4621fc874e',10);
CREATE TABLE events (
	timetable_id VARCHAR NOT NULL, 
	version INTEGER NOT NULL, 
	batch INTEGER NOT NULL, 
	at DATETIME NOT NULL, 
	actor VARCHAR NOT NULL, 
	reason VARCHAR, 
	type VARCHAR NOT NULL, 
	schema_version INTEGER NOT NULL, 
	data TEXT NOT NULL, 
	hash VARCHAR NOT NULL, 
	PRIMARY KEY (timetable_id, version), 
	FOREIGN KEY(timetable_id) REFERENCES timetables (id)
);
INSERT INTO "events" VALUES('1f1dcfed9587',1,1,'2026-12-18 23:58:19.205992','admin',NULL,'timetable_imported',1,'{"name":"first format","format":"json","assumptions":[],"contents":{"timezone":"Europe/London","overlaps_ignored":false,"profile":{"name":"office","period_penalty":1,"front_load":0,"front_load_exams":0,"front_load_periods":0,"last_of_day":0,"two_in_a_row":20,"two_in_a_day":8,"overnight":3,"period_spread":1,"spread_periods":5,"proximity":[],"room_penalty":1,"mixed_durations":10,"rooms_used":0,"empty_seats":0,"split":60,"far_apart":120,"three_in_a_row":0,"lone_exam":0,"hardship":50,"hardship_exams":2,"hardship_hours":24},"periods":[{"id":"1","start":"2027-05-10T09:00:00","minutes":120,"penalty":0,"closed":false},{"id":"2","start":"2027-05-11T09:00:00","minutes":120,"penalty":0,"closed":false},{"id":"3","start":"2027-05-12T09:00:00","minutes":120,"penalty":0,"closed":false},{"id":"4","start":"2027-05-13T09:00:00","minutes":120,"penalty":0,"closed":false},{"id":"5","start":"2027-05-14T09:00:00","minutes":120,"penalty":0,"closed":false}],"rooms":[{"id":"HALL","seats":5,"features":[],"site":"","penalty":0,"shared":true,"closed":false,"closed_periods":[]},{"id":"LAB","seats":4,"features":[],"site":"","penalty":0,"shared":true,"closed":false,"closed_periods":[]}],"exams":[{"id":"A","minutes":60,"students":["a1","a2","a3"],"title":"Algebra","staff":["t1"],"features":[],"max_rooms":1,"attendance":1.0},{"id":"B","minutes":60,"students":["b1"],"title":"Botany","staff":[],"features":[],"max_rooms":1,"attendance":1.0},{"id":"C","minutes":60,"students":["a1","c1"],"title":"Chemistry","staff":[],"features":[],"max_rooms":1,"attendance":1.0},{"id":"D","minutes":60,"students":["d1","d2","d3","d4","d5","d6","d7"],"title":"Drama","staff":[],"features":[],"max_rooms":2,"attendance":1.0}],"people":[],"special_sittings":[],"constraints":[],"placements":{"A":{"period":"1","rooms":[{"room":"HALL","seats":3}]},"B":{"period":"1","rooms":[{"room":"LAB","seats":1}]},"C":{"period":"2","rooms":[{"room":"HALL","seats":2}]},"D":{"period":"3","rooms":[{"room":"HALL","seats":4},{"room":"LAB","seats":3}]}}},"type":"timetable_imported"}','9e399288425e5ddaf80bbe8b2e7cb1bc226c5a473be4b10d0896fbe70b76e7e3');
INSERT INTO "events" VALUES('1f1dcfed9587',2,2,'2026-12-18 23:58:19.229816','admin','changed course','student_enrolled',1,'{"student":"a2","exam":"B","type":"student_enrolled"}','56fb0a9d1118a6c48c62fe2c4b20b95c185f3e681d6f7525e7ea115d96810e86');
INSERT INTO "events" VALUES('1f1dcfed9587',3,3,'2026-12-18 23:58:22.186444','admin','agreed','proposal_accepted',1,'{"proposal":"fb8fa4203587","purpose":"repair","base_version":2,"status":"optimal","cost":120,"lower_bound":120,"placements":{"B":{"period":"5","rooms":[{"room":"LAB","seats":2}]}},"moves":[{"exam":"B","before":{"period":"1","rooms":[{"room":"LAB","seats":2}]},"after":{"period":"5","rooms":[{"room":"LAB","seats":2}]},"method":"kempe","serves":"a2 has both exam A and exam B in period 1","because_of":null,"caused_by":[2]}],"type":"proposal_accepted"}','c686293a692aaaa1d82edba098893c2e83d9f6519a464c505839d007efad7066');
INSERT INTO "events" VALUES('1f1dcfed9587',4,4,'2026-12-18 23:58:22.200985','admin',NULL,'student_enrolled',1,'{"student":"é8","exam":"D","type":"student_enrolled"}','83cd21ab6203852d88e71036b4e7291b213e23dd71299523310c9a1a85e64ef7');
INSERT INTO "events" VALUES('1f1dcfed9587',5,4,'2026-12-18 23:58:22.200985','admin',NULL,'student_withdrawn',1,'{"student":"d1","exam":"D","type":"student_withdrawn"}','751a6060011ad3bdcfe1c27d202fcccf922c4d9abef85346db647338ce8537f1');
INSERT INTO "events" VALUES('1f1dcfed9587',6,4,'2026-12-18 23:58:22.200985','admin',NULL,'exam_added',1,'{"exam":{"id":"E","minutes":90,"students":["e1","e2"],"title":"Études","staff":[],"features":[],"max_rooms":1,"attendance":0.5},"type":"exam_added"}','8a560279cdadb6523dea8a4e98f7edc2500d1cfed1131ec23ed694c602e71d70');
INSERT INTO "events" VALUES('1f1dcfed9587',7,4,'2026-12-18 23:58:22.200985','admin',NULL,'exam_changed',1,'{"exam":"C","title":"Chemistry II","minutes":null,"staff":["t2"],"features":null,"max_rooms":null,"attendance":null,"type":"exam_changed"}','41c415986a46e5f2bc4492379560118f4e9fa835358a189d96de820ace692f76');
INSERT INTO "events" VALUES('1f1dcfed9587',8,4,'2026-12-18 23:58:22.200985','admin',NULL,'room_added',1,'{"room":{"id":"HUT","seats":3,"features":["computers"],"site":"North","penalty":0,"shared":true,"closed":false,"closed_periods":[]},"type":"room_added"}','7f8cf69f560220a51f9b6effab43ed13d747a7b9013936bcdedc1cb251a103bb');
INSERT INTO "events" VALUES('1f1dcfed9587',9,4,'2026-12-18 23:58:22.200985','admin',NULL,'room_changed',1,'{"room":"LAB","seats":6,"features":null,"site":null,"penalty":null,"shared":null,"type":"room_changed"}','b9a23592d80920bd9a4d74926d13c4f160639a6db2e8bdb3176bc45a8b834b07');
INSERT INTO "events" VALUES('1f1dcfed9587',10,10,'2026-12-18 23:58:22.214407','admin',NULL,'room_closed',1,'{"room":"LAB","periods":null,"type":"room_closed"}','35a598424f911e0a98a7f21400013b0f30774abc3b53b5c649bd8ed2ef56621a');
INSERT INTO "events" VALUES('1f1dcfed9587',11,10,'2026-12-18 23:58:22.214407','admin',NULL,'room_reopened',1,'{"room":"LAB","periods":["1","2","3","4"],"type":"room_reopened"}','14e1d1f2cb144f564c67a7e79ca59cdb6fd6a6a1bf418d2c954f180695bdab86');
INSERT INTO "events" VALUES('1f1dcfed9587',12,10,'2026-12-18 23:58:22.214407','admin',NULL,'period_added',1,'{"period":{"id":"1b","start":"2027-05-10T14:00:00","minutes":120,"penalty":0,"closed":false},"type":"period_added"}','6cb36d93ab8199a08ea6f862b31c7162a4e0e1acc2398af57bb6c634b79a5760');
INSERT INTO "events" VALUES('1f1dcfed9587',13,10,'2026-12-18 23:58:22.214407','admin',NULL,'period_changed',1,'{"period":"5","minutes":null,"penalty":7,"type":"period_changed"}','809b0c36a0f4c2f7b4afe0b7fa325e4cd869ba22721a19935b9e495088625896');
INSERT INTO "events" VALUES('1f1dcfed9587',14,10,'2026-12-18 23:58:22.214407','admin',NULL,'period_closed',1,'{"period":"4","type":"period_closed"}','c9cb6b14d6322038f5bb28c1f729aa3028dd66aa9ae2977ab0deef05cfc9b7d2');
INSERT INTO "events" VALUES('1f1dcfed9587',15,10,'2026-12-18 23:58:22.214407','admin',NULL,'period_reopened',1,'{"period":"4","type":"period_reopened"}','52268d02b102d81633668552e7363813ebcd9b5c0151820249815603d88912db');
INSERT INTO "events" VALUES('1f1dcfed9587',16,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"C","other":"A","min_gap":0,"max_gap":3,"kind":"after"},"type":"constraint_added"}','db6ba719582ee84d3b009f4ff771e20f8b6e3e0785c97cf775b35d847d51b206');
INSERT INTO "events" VALUES('1f1dcfed9587',17,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"A","other":"E","kind":"same_period"},"type":"constraint_added"}','0694f51df638e245aa53791f3d1b4fcac8a23e370267d8aa030b23566d75b671');
INSERT INTO "events" VALUES('1f1dcfed9587',18,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"A","other":"D","kind":"different_period"},"type":"constraint_added"}','2006204b69f505e13357fce742f400e861a13f1a867820dfc10f12e16baa563c');
INSERT INTO "events" VALUES('1f1dcfed9587',19,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"C","kind":"room_exclusive"},"type":"constraint_added"}','893576773dda517ea08ddf013ba8e07b0752f8466ad149441d6b5ebc270542e9');
INSERT INTO "events" VALUES('1f1dcfed9587',20,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"D","periods":["3","4"],"kind":"allowed_periods"},"type":"constraint_added"}','a6656c2411e76f595dd839976422679a9e32fab65b2c1d103d7c0892b6fdc7ee');
INSERT INTO "events" VALUES('1f1dcfed9587',21,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"B","periods":["3"],"kind":"forbidden_periods"},"type":"constraint_added"}','2b64286f83d9112c53233809bc4cd68c51835f37c5631e043112e2a5747cb82e');
INSERT INTO "events" VALUES('1f1dcfed9587',22,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"E","rooms":["HUT"],"kind":"required_rooms"},"type":"constraint_added"}','7a27dbe6013f366ba1b3e8c0ec1380a5bd28ec9a4af866cee644a1ea904abd04');
INSERT INTO "events" VALUES('1f1dcfed9587',23,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"A","kind":"pinned"},"type":"constraint_added"}','178ce84c7cca3abaa02f6c641932bd35f0c9159ef121a8d1637fb45f912e9d5c');
INSERT INTO "events" VALUES('1f1dcfed9587',24,16,'2026-12-18 23:58:22.229351','admin',NULL,'constraint_removed',1,'{"constraint":{"exam":"A","kind":"pinned"},"type":"constraint_removed"}','cd825776539681d4d7d5d88231cceb2572b297116056b4ec5350d617e7ea86bc');
INSERT INTO "events" VALUES('1f1dcfed9587',25,25,'2026-12-18 23:58:22.249916','admin',NULL,'person_changed',1,'{"person":{"id":"a3","unavailable":["5"],"extra_time_percent":25,"features":[],"separate_room":false},"type":"person_changed"}','d09eb9ddd656f98ca9878b1b9602b67d3bcb13830dae081f96c276e8e79471d7');
INSERT INTO "events" VALUES('1f1dcfed9587',26,25,'2026-12-18 23:58:22.249916','admin',NULL,'profile_changed',1,'{"profile":{"name":"own","period_penalty":1,"front_load":0,"front_load_exams":0,"front_load_periods":0,"last_of_day":0,"two_in_a_row":9,"two_in_a_day":0,"overnight":0,"period_spread":0,"spread_periods":0,"proximity":[4,2],"room_penalty":1,"mixed_durations":0,"rooms_used":0,"empty_seats":0,"split":0,"far_apart":0,"three_in_a_row":0,"lone_exam":0,"hardship":0,"hardship_exams":2,"hardship_hours":24},"type":"profile_changed"}','4fc583eece6216cf6b31963b9b38377fba82413bebd5e74348b232cf1c618006');
INSERT INTO "events" VALUES('1f1dcfed9587',27,25,'2026-12-18 23:58:22.249916','admin',NULL,'special_sitting_arranged',1,'{"exam":"A","students":["a2"],"period":"4","rooms":["HUT"],"type":"special_sitting_arranged"}','ba5ae2a724ffa2bf7f7edddfa1a639a1adaa8d67f81cd50ae3f3bc519f5f6fad');
INSERT INTO "events" VALUES('1f1dcfed9587',28,25,'2026-12-18 23:58:22.249916','admin',NULL,'special_sitting_cancelled',1,'{"sitting":"A~special1","type":"special_sitting_cancelled"}','a8cc5fda9c00ae31c3d8bf07a06cab0baf31bb5f2df064a98f8b68217c280f79');
INSERT INTO "events" VALUES('1f1dcfed9587',29,25,'2026-12-18 23:58:22.249916','admin',NULL,'special_sitting_arranged',1,'{"exam":"C","students":["c1"],"period":"5","rooms":["HUT"],"type":"special_sitting_arranged"}','6824e5ed8be8a69c37c0d319993e9a1be0d7db0e2a419e9c8bdc954fed9854b7');
INSERT INTO "events" VALUES('1f1dcfed9587',30,25,'2026-12-18 23:58:22.249916','admin',NULL,'exam_moved',1,'{"exam":"D","period":"4","rooms":["LAB","HALL"],"type":"exam_moved"}','7bd029be55c8c2e25a807d02dd4eb4cf243f05c16bc333f0b2fe1c6a91e9da2f');
INSERT INTO "events" VALUES('1f1dcfed9587',31,25,'2026-12-18 23:58:22.249916','admin',NULL,'exams_placed',1,'{"placements":{"E":{"period":"1","rooms":[{"room":"HUT","seats":1}]},"C":null},"type":"exams_placed"}','8377debe7104178981042adac4c734f470c34dc5af026356877a58e0371872b7');
INSERT INTO "events" VALUES('1f1dcfed9587',32,25,'2026-12-18 23:58:22.249916','admin',NULL,'exam_cancelled',1,'{"exam":"B","type":"exam_cancelled"}','05acfe8dfabecb1edf95a43185d38534a1459ef7bd71079325f897530b1e2a7e');
INSERT INTO "events" VALUES('1f1dcfed9587',33,33,'2026-12-18 23:58:22.271049','admin',NULL,'timetable_reverted',1,'{"to_version":3,"placements":{"C":{"period":"2","rooms":[{"room":"HALL","seats":2}]},"D":{"period":"3","rooms":[{"room":"HALL","seats":4},{"room":"LAB","seats":3}]}},"type":"timetable_reverted"}','6c5f0f0f049b0e0ef46f7aa4f264f50ccc7c27a4a07b9cf06cc1e269b51db17a');
INSERT INTO "events" VALUES('1f1dcfed9587',34,34,'2026-12-18 23:58:22.283550','admin',NULL,'auto_repair_set',1,'{"setting":{"mode":"accept","max_cost":500,"quiet_seconds":2.0,"seconds":10.0,"weights":"balanced","notice_hours":null,"never_earlier":false,"max_moved":null},"type":"auto_repair_set"}','060fa7cf921a5301aca9194edf83422af31b7ba27007975ed3324cac4b3fea80');
INSERT INTO "events" VALUES('1f1dcfed9587',35,35,'2026-12-18 23:58:22.354182','admin',NULL,'constraint_added',1,'{"constraint":{"exam":"A","other":"C","kind":"same_period"},"type":"constraint_added"}','b2fa402e2aa786869ac4c26e6995406c9a177cb347e89faf9c0d81519056650e');
CREATE TABLE links (
	id VARCHAR NOT NULL, 
	timetable_id VARCHAR NOT NULL, 
	kind VARCHAR NOT NULL, 
	subject VARCHAR NOT NULL, 
	digest VARCHAR NOT NULL, 
	created_at DATETIME NOT NULL, 
	revoked_at DATETIME, 
	PRIMARY KEY (id), 
	FOREIGN KEY(timetable_id) REFERENCES timetables (id), 
	UNIQUE (digest)
);
INSERT INTO "links" VALUES('41aeb7cb8590','1f1dcfed9587','student','a1','76779f433e030e304c9426e038f8e68ab20f58cc57371e63c7ef3103ba6c1dde','2026-12-18 23:58:22.493354',NULL);
CREATE TABLE proposals (
	id VARCHAR NOT NULL, 
	timetable_id VARCHAR NOT NULL, 
	base_version INTEGER NOT NULL, 
	created_at DATETIME NOT NULL, 
	actor VARCHAR NOT NULL, 
	run_id VARCHAR, 
	data TEXT NOT NULL, 
	state VARCHAR NOT NULL, 
	decided_at DATETIME, 
	decided_by VARCHAR, 
	reason VARCHAR, 
	accepted_version INTEGER, 
	PRIMARY KEY (id), 
	FOREIGN KEY(timetable_id) REFERENCES timetables (id), 
	UNIQUE (run_id)
);
INSERT INTO "proposals" VALUES('fb8fa4203587','1f1dcfed9587',2,'2026-12-18 23:58:22.157972','admin',NULL,'{"purpose":"repair","base_version":2,"request":{"weights":"balanced","pins":[],"now":null,"notice_hours":0.0,"never_earlier":false,"max_moved":null,"seconds":10.0,"local":false,"seed":0,"threads":1,"purpose":"repair"},"status":"optimal","cost":120,"lower_bound":120,"moves":[{"exam":"B","before":{"period":"1","rooms":[{"room":"LAB","seats":2}]},"after":{"period":"5","rooms":[{"room":"LAB","seats":2}]},"students":2,"cost":120,"method":"kempe","serves":{"kind":"clash","message":"a2 has both exam A and exam B in period 1","exams":["A","B"],"period":"1","room":null,"students":["a2"],"staff":[],"constraint":null,"amount":1},"because_of":null,"title":"Botany","caused_by":[2]}],"students_affected":2,"feasible":true,"violations_before":1,"violations":[],"penalty_before":64,"penalty":65,"penalties_before":{"two_in_a_row":0,"two_in_a_day":0,"overnight":3,"period_spread":1,"period_penalty":0,"room_penalty":0,"mixed_durations":0,"split":60,"far_apart":0,"hardship":0},"penalties":{"two_in_a_row":0,"two_in_a_day":0,"overnight":3,"period_spread":2,"period_penalty":0,"room_penalty":0,"mixed_durations":0,"split":60,"far_apart":0,"hardship":0},"causes":[],"remedies":[],"advice":null,"sittings":[{"change":{"reason":null,"exam":"A","students":["a2"],"period":"2","rooms":["HALL"],"type":"special_sitting_arranged"},"serves":{"kind":"clash","message":"a2 has both exam A and exam B in period 1","exams":["A","B"],"period":"1","room":null,"students":["a2"],"staff":[],"constraint":null,"amount":1},"message":"a2 could sit exam A in period 2 (Tue 11 May 09:00) in room HALL, under supervision"}],"seconds":0.009155426000234002,"placements":{"B":{"period":"5","rooms":[{"room":"LAB","seats":2}]}}}','accepted','2026-12-18 23:58:22.187236','admin','agreed',3);
INSERT INTO "proposals" VALUES('df3de9ff4b07','1f1dcfed9587',34,'2026-12-18 23:58:22.343525','admin','092268558255','{"purpose":"repair","base_version":34,"request":{"weights":"balanced","pins":[],"now":null,"notice_hours":0.0,"never_earlier":false,"max_moved":null,"seconds":10.0,"local":false,"seed":0,"threads":1,"purpose":"repair"},"status":"optimal","cost":0,"lower_bound":0,"moves":[{"exam":"A~extra25","before":null,"after":{"period":"1","rooms":[{"room":"HALL","seats":1}]},"students":1,"cost":0,"method":"ejection","serves":{"kind":"unplaced","message":"exam A~extra25 has no period","exams":["A~extra25"],"period":null,"room":null,"students":["a3"],"staff":[],"constraint":null,"amount":1},"because_of":null,"title":"Algebra","caused_by":[25,27]}],"students_affected":1,"feasible":true,"violations_before":1,"violations":[],"penalty_before":9,"penalty":9,"penalties_before":{"two_in_a_row":0,"proximity":2,"period_penalty":7,"room_penalty":0},"penalties":{"two_in_a_row":0,"proximity":2,"period_penalty":7,"room_penalty":0},"causes":[],"remedies":[],"advice":null,"sittings":[],"seconds":0.00724997399993299,"placements":{"A~extra25":{"period":"1","rooms":[{"room":"HALL","seats":1}]}}}','open',NULL,NULL,NULL,NULL);
INSERT INTO "proposals" VALUES('fee62b3d45a7','1f1dcfed9587',35,'2026-12-18 23:58:22.413527','admin',NULL,'{"purpose":"repair","base_version":35,"request":{"weights":"balanced","pins":[],"now":null,"notice_hours":0.0,"never_earlier":false,"max_moved":null,"seconds":10.0,"local":false,"seed":0,"threads":1,"purpose":"repair"},"status":"impossible","cost":0,"lower_bound":0,"moves":[],"students_affected":0,"feasible":false,"violations_before":2,"violations":[{"kind":"unplaced","message":"exam A~extra25 has no period","exams":["A~extra25"],"period":null,"room":null,"students":["a3"],"staff":[],"constraint":null,"amount":1},{"kind":"same_period","message":"exams A and C must be in the same period","exams":["A","C"],"period":"1","room":null,"students":["a1","a2"],"staff":[],"constraint":{"exam":"A","other":"C","kind":"same_period"},"amount":1}],"penalty_before":9,"penalty":9,"penalties_before":{"two_in_a_row":0,"proximity":2,"period_penalty":7,"room_penalty":0},"penalties":{"two_in_a_row":0,"proximity":2,"period_penalty":7,"room_penalty":0},"causes":[{"kind":"tie","message":"exams A and C must be in the same period, but a1 cannot be at both","exams":["A","C"],"constraints":[{"exam":"A","other":"C","kind":"same_period"}]}],"remedies":[{"message":"drop the rule that exams A and C must be in the same period","changes":[{"reason":null,"constraint":{"exam":"A","other":"C","kind":"same_period"},"type":"constraint_removed"}],"policy":null,"cost":0}],"advice":null,"sittings":[],"seconds":0.044765505000214034,"placements":{}}','rejected','2026-12-18 23:58:22.428828','admin',NULL,NULL);
CREATE TABLE run_parts (
	run_id VARCHAR NOT NULL, 
	number INTEGER NOT NULL, 
	state VARCHAR NOT NULL, 
	attempts INTEGER NOT NULL, 
	heartbeat_at DATETIME, 
	progress TEXT, 
	result TEXT, 
	PRIMARY KEY (run_id, number), 
	FOREIGN KEY(run_id) REFERENCES runs (id)
);
INSERT INTO "run_parts" VALUES('092268558255',0,'done',1,'2026-12-18 23:58:22.323125','{"phase":"done","seconds":0.00724997399993299,"fraction":1.0,"best":0,"lower_bound":null}',NULL);
CREATE TABLE runs (
	id VARCHAR NOT NULL, 
	timetable_id VARCHAR NOT NULL, 
	request TEXT NOT NULL, 
	actor VARCHAR NOT NULL, 
	automatic BOOLEAN NOT NULL, 
	state VARCHAR NOT NULL, 
	cancelling BOOLEAN NOT NULL, 
	base_version INTEGER, 
	created_at DATETIME NOT NULL, 
	finished_at DATETIME, 
	proposal_id VARCHAR, 
	error VARCHAR, 
	PRIMARY KEY (id), 
	FOREIGN KEY(timetable_id) REFERENCES timetables (id)
);
INSERT INTO "runs" VALUES('092268558255','1f1dcfed9587','{"weights":"balanced","pins":[],"now":null,"notice_hours":0.0,"never_earlier":false,"max_moved":null,"seconds":10.0,"local":false,"seed":0,"threads":1,"purpose":"repair"}','admin',0,'finished',0,34,'2026-12-18 23:58:22.301938','2026-12-18 23:58:22.341632','df3de9ff4b07',NULL);
CREATE TABLE snapshots (
	timetable_id VARCHAR NOT NULL, 
	version INTEGER NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (timetable_id, version), 
	FOREIGN KEY(timetable_id) REFERENCES timetables (id)
);
INSERT INTO "snapshots" VALUES('1f1dcfed9587',10,X'7801A5555B6EDB3010BC4AC16F2795E4380FFD390F20018C7EA55F464030226511904882A41ABB860FD0A3F41CB95877F5B0A9D8718118300C91E2CECC7267576BE265257E6B25484A1E6AAB8DF83ED38A6B454644FF12B664C651B950DA0A4ED29C954E8C88B13A972584AC89621586EA3C9799801823ACD49C1AA158E957248D4724B75A795A6A060051B8A462C92AF771B34568B74BE63CD539E50CA020D6BF692A1565D4EA379226E14E73E4BA15ADE4A2F0241D6FE5386305D2839AF61104A24E609934E92C652551EEFC6544ACD6D520814A2E05A7BCB6CC4BAD202606623CE568EDF05A60292AE357D409E65BE5CE9412245CC2AB9C59CA0CB3B08C1BC985152248038E945080E6361AAC8259EE0A69401CBCEB57FD6D25C156A16B0B7CC9C5A64F1556F33591208AC4500EE71B5E9244C9D55934398BA3E7E8268D22F8C1DB4AAADA0B4C08756D6B06CF59A99BCC9A826F461D627208313E05717C08313905F1E210E2F814C4C921C48BAF2076E60A6AF4389DCD10BEF50D783187A7DA624DD08A4E7AEC2E381116C78125D076DED6D08C8352F5CB9DBFE72FDBF2CDA6B73BAECB53B842E683548F3F9F7754D087415A24D39501DB81717719FED0D61727A60968DD40E93B600A885B8F632B3A5F73A1B045E784617F30B4341BA3122F3D8E34322D17E2D532D887E6C9733CEA633C10E400AB8A2D610AC10C68A60AF35E28CE14CCC0343E8FB6578E17FEB902247F6DB07BF25BED995A05DC5FE4BD3BCA8B996703DEBB4254D279BBFAF6F414B0139F7C35F3FB630A3866CEB1F939F62BC716E397F877057FEF7FAFC382DC5B5685E5387625301C3F2BC503206F4B71F3C10C02AF4434C9F6A578FF836671B0DFFBE018317C5942E2E87CB281E3466883A66A7AD9884CB292424F7BA9165D8767F041F196C9D6941852B24C54AD49D7648ADFD8F65BD54DF4CE7360717C82CDE108196FA0DFC9ED200C6F772F6C300C9226EA6E108525DA8B1A92B561F783302CEA7FC226D81E9DFA3D199BCD3F5A86B438');
INSERT INTO "snapshots" VALUES('1f1dcfed9587',20,X'7801B5565B6EE23014DDCAC8DFB49304E8833FFA905A09CD57E70B55914B1CB026B123DB6961100B98A5CC3ABAB139D749206929332A1A09A1D8B98F737DCFB9CE9A39998B9F5A093662B7A5D185F83AD12AD18AF5987E1626E3858DE55C692312364A7966458F1546A73283CB9A299E93AB4E533913F02984913A890BA178E6566C14F6586AB47271A6390204ED652C963CB76F37AB08D576C6AD8B751A271CA1E0EB5E742C55CC63A35FD8286AEF78938B0AB492F38563A3FE168E2D8CA0F440533D0220E14496A12F6729734970A78F3D66B4CE3B05E472299238290D77522BF884484C56362E2D1D0B96222FDC2AB682BB0AB92D3209086778957213F3821B2C430F796184689501930C0DF0A7E1632DB849EC4216008777CDAA39ADA8B5B5D0A541BE68B0694AC56ABA6612A058887658E7F3B22888CE4F82E149183C0497A320C00F6F73A94A27A820C2B5ED199E6799F695F9866F7A4DC4A7FD21C3C1A74346FB2286C780ECEF8B181D1371B02F62FF9888C37D1107FF10F1FC6D6B6ABEB6DA7E379E4C287C4545D03BC55369A8CDC46E2B1D091616ED7E5BB08C98EC4C097D77BADF2C7792993E6E1931195FED729DFD8F5C6CC876E9EEBE3FECD241DEADD2D84CE705D80C3DECAAFCA68D5B1C592AA2D573AA11D61811B7D221855B57264291F2A78C93EC38D19AF70989938E26251B6773F16438F6A1C9342553179241AB06AC72BEC470C368F1C38A3B2754C21546EB283C0DB6C74E87FE31024AFEE46337C9AFB4E36AD5CAFDC9BCD707F352E5B34EDEEB85C8A57566F5E5FEBE959DB9E8B395DF1C429050E5090D8084349B90CC9233FA3BC7DFEBEF8B76436E0CCFDBED38742498B91FB5E21691B7ADB87C43064147227CB14D2B5E7F11592CF61B1E1C4A8C0BAB9D38381D6E605E085D10A9BC9E0B31933C8BA16B27D5BC56F90CF794335C56A45C7B068384D43FED16C210212BE0F19CE3A2016E629E7F86AE7E484537084FA12746AC2305D43E8D3F155EDB597C04D4E3E1236BEA5B6D9DC83415067AD9E342006B337F0D8BE52C2BAD7C16EDB8146B7B7F4F19F57B409D6D5067997EC185DD98F813CBF84CE49546D7281D5F2ED56B14453DAA250785D31336BB53B4BFC10C62571D3722D73BB7CE3C8CBCD775C78B18FACEAB9BAC72BBE9B8518D7F711B529F6AF4EF606C367F00795D1CAD');
INSERT INTO "snapshots" VALUES('1f1dcfed9587',30,X'7801B5564B6EDB3010BD4AC1B5934AF2278D77F90109607495AE8C80184B944D542255928AED1AEEBE47E93972B1CE50922DC54E50C42860181235336F7E6F861BE6642E7E6A25D898DD954617E2F344AB442BD663FA59980C0ACBE55C692312364E21B3A2C70AA35399A1CA8629C849552F49A11046EA84174241E6D66C1CF6586AB4723CD380DA41FB958B15E4F6F56165A13ACEC03AAE539E009A425DB7D45C2A0EDCE8251B5FB60E1A097258C9F9C279F9DA1B5B1851A3578FE81FB9598160282B994BF2763AE8454F3D66B4CE3B21E47225129E94069CD4AA522321CB4B4B4941D7445EB835B7025CF5D91699AC9C48C17028C0546F6E6184680581AA19E6DEE7C21B5A8049EC42169D972655518F35DFF9429706B1A2C1B6493BBE4D374CA2432CC45A58E7415914441767C1F02C0C1E83CB7110E00FBFE652954EA04A18A10FBB82E1739C691F952FF5B6D7589C1D37190E3E6C323A66313CC5C9FE318BD1291607C72CF64FB1383C6671F00F162F5E97A66ED556D9EFAF2613325FB5E110D9864FA5A1324F51DA4A4754458976BD2DB61475B1332532BB53FDE6754F98E9D3AE232657D77BACD1FFC06243B687BBFFF6B887EB77E058ACF302BB19F9B08FF2AB366E7162A868AD1E520DB1AED0E28E3A23648B75652214B17ECA806807D4D6D0274F9C743423D95536173303788E9C4C531275210974CB93C30A271B8E153F37C139A11250315A08CF835DDA29E96F7B40E0336FBB01BFD60ED4BA85FD41DC9B777129F2B8837BB310B9B4CEAC3F3D3CB4D0998B3E1AF9ED7B1E24147942032021CE2644B364447F17F8F7F2E74BBB20B706F27639DE4B09CEDCB74A71879677A5B87CD50C8252227CB04D295E7E53B3583C6FFAE03D60DC9D6DE0E07CB845F142E8829AAA6948ECB41E2B153C83CC60E6BF106DA8719D014ECB9DD81B638FE2B2381C0902571338E11BAF5EEF04630B114BC8388E0C27D5BC35636E7ED5DF7C7CB8C2B1C1A937DA44A04E202B316E4BF44256FCD87832D5E2DA2D84216EA02AE690CFA15A794402FF8C14FF2E152D334891DA8C084064AC751A7DAA412D67F126524FAAB7A4A9856AE944A6A9309896232A144F2DE62F03621567A595CFA26D976CED2E125346751850E21BAFB34C2FF1DAD088B4FC270A37C7380BFCACA8B5526D6632C189724C8F62AD07C494D13CDCA319F1A39438C6EB01E23B258358E4D56CDA609EF1AE56816206A9768DA58D7FC2C3EEF688B6387BD975478D4875A0D6D90395D64D478B9879A0D5050B3D58ABB5DACE1E45EDAC834AFDB6834A53E000B5E3EB884A422207B193BDEDF62FCD958008');
CREATE TABLE timetables (
	id VARCHAR NOT NULL, 
	name VARCHAR NOT NULL, 
	created_at DATETIME NOT NULL, 
	version INTEGER NOT NULL, 
	hash VARCHAR NOT NULL, 
	updated_at DATETIME NOT NULL, 
	auto_repair TEXT, 
	auto_repaired_version INTEGER NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "timetables" VALUES('1f1dcfed9587','first format','2026-12-18 23:58:19.205992',35,'b2fa402e2aa786869ac4c26e6995406c9a177cb347e89faf9c0d81519056650e','2026-12-18 23:58:22.354182','{"mode":"accept","max_cost":500,"quiet_seconds":2.0,"seconds":10.0,"weights":"balanced","notice_hours":null,"never_earlier":false,"max_moved":null}',33);
CREATE TABLE tokens (
	id VARCHAR NOT NULL, 
	name VARCHAR NOT NULL, 
	role VARCHAR NOT NULL, 
	timetable_id VARCHAR, 
	digest VARCHAR NOT NULL, 
	from_environment BOOLEAN NOT NULL, 
	created_at DATETIME NOT NULL, 
	revoked_at DATETIME, 
	PRIMARY KEY (id), 
	FOREIGN KEY(timetable_id) REFERENCES timetables (id), 
	UNIQUE (digest)
);
INSERT INTO "tokens" VALUES('29e8f984b3b3','admin','admin',NULL,'b4d07e88a43821b9379dd9382eb4bd826f81b05dacb8c6fd303b42990148d57e',1,'2026-12-18 23:58:19.057276',NULL);
CREATE TABLE webhooks (
	id VARCHAR NOT NULL, 
	timetable_id VARCHAR NOT NULL, 
	url VARCHAR NOT NULL, 
	secret VARCHAR NOT NULL, 
	moves_only BOOLEAN NOT NULL, 
	relayed_version INTEGER NOT NULL, 
	created_at DATETIME NOT NULL, 
	disabled_at DATETIME, 
	PRIMARY KEY (id), 
	FOREIGN KEY(timetable_id) REFERENCES timetables (id)
);
CREATE INDEX ix_events_at ON events (timetable_id, at, version);
CREATE INDEX ix_events_type ON events (timetable_id, type, version);
CREATE INDEX ix_answers_created_at ON answers (created_at);
CREATE INDEX ix_proposals_timetable_id ON proposals (timetable_id);
CREATE INDEX ix_runs_timetable_id ON runs (timetable_id);
CREATE INDEX ix_runs_state ON runs (state);
CREATE INDEX ix_run_parts_state ON run_parts (state);
CREATE INDEX ix_links_timetable_id ON links (timetable_id);
CREATE INDEX ix_webhooks_timetable_id ON webhooks (timetable_id);
CREATE INDEX ix_deliveries_state ON deliveries (state);
CREATE TRIGGER events_refuse_update BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, 'events are append-only'); END;
CREATE TRIGGER events_refuse_delete BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, 'events are append-only'); END;
CREATE TRIGGER events_refuse_replace BEFORE INSERT ON events WHEN EXISTS (SELECT 1 FROM events WHERE timetable_id = NEW.timetable_id AND version = NEW.version) BEGIN SELECT RAISE(ABORT, 'events are append-only'); END;
COMMIT;
