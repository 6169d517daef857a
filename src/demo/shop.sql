-- A small web shop in which the last few orders are stuck. All names are made up.

CREATE TABLE shoppers (
    id serial PRIMARY KEY,
    name text NOT NULL,
    email text NOT NULL UNIQUE,
    city text NOT NULL
);
CREATE TABLE products (
    id serial PRIMARY KEY,
    name text NOT NULL,
    price numeric(8, 2) NOT NULL
);
CREATE TABLE orders (
    id serial PRIMARY KEY,
    shopper_id integer NOT NULL REFERENCES shoppers,
    product_id integer NOT NULL REFERENCES products,
    quantity integer NOT NULL,
    status text NOT NULL,
    placed_at timestamptz NOT NULL
);
CREATE VIEW revenue_by_product AS
    SELECT p.name, sum(o.quantity * p.price) AS revenue
    FROM orders o JOIN products p ON p.id = o.product_id GROUP BY p.name;

INSERT INTO shoppers (name, email, city)
SELECT first || ' ' || last, lower(first || '.' || last) || '@mail.example',
       ('{Leeds,Utrecht,Graz,Porto,Aarhus,Lyon}'::text[])[1 + floor(random() * 6)]
FROM unnest('{Amara,Ben,Chiara,Dev,Elin,Femi,Greta,Hugo}'::text[]) first,
     unnest('{Okafor,Novak,Silva,Brandt,Hale}'::text[]) last
ORDER BY random();

INSERT INTO products (name, price)
SELECT name, floor(9 + random() * 140) + 0.95 FROM unnest(current_setting('demo.products')::text[]) name;

INSERT INTO orders (shopper_id, product_id, quantity, status, placed_at)
SELECT 1 + floor(random() * 40), 1 + floor(random() * (SELECT count(*) FROM products)), 1 + floor(random() * 3),
       CASE WHEN age < 6 THEN 'stuck' WHEN age < 40 THEN 'paid' ELSE 'shipped' END,
       date_trunc('second', now() - (age + random()) * interval '37 minutes')
FROM generate_series(499, 0, -1) age;
