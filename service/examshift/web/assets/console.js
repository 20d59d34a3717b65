// What every page loads. Each module does nothing on a page that lacks its elements.
import "./controls.js";
import "./grid.js";
import "./moving.js";
import "./preview.js";
import "./sign-in.js";
