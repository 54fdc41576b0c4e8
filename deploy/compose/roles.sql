-- For psql, as a superuser, in the database "pipetwin": a role for the daemons, and one that can only read.
\getenv writer DATABASE_PASSWORD
\getenv reader READER_PASSWORD
CREATE EXTENSION IF NOT EXISTS timescaledb;
CREATE ROLE pipetwin LOGIN PASSWORD :'writer';
CREATE ROLE pipetwin_reader LOGIN PASSWORD :'reader';
GRANT CREATE ON SCHEMA public TO pipetwin;
ALTER DEFAULT PRIVILEGES FOR ROLE pipetwin IN SCHEMA public GRANT SELECT ON TABLES TO pipetwin_reader;
